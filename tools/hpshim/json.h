/* Reads JSON through jansson, which is loaded on demand. Every accessor takes NULL or a value of
 * the wrong type and then returns an empty result, so callers need not validate a dump's shape. */
#ifndef HPSHIM_JSON_H
#define HPSHIM_JSON_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct json_t json;

struct json_problem {
    char text[160];
};

/* Call first. Complains and returns false if jansson is not installed. */
bool json_start(void);

/* Parses one object or array. Returns NULL and fills `problem`, if given, when it cannot. */
json *json_parse(const char *text, size_t length, struct json_problem *problem);
void json_release(json *root);

bool json_is_list(const json *value);
size_t json_length(const json *list);
const json *json_at(const json *list, size_t index);
const char *json_as_text(const json *value);

const json *json_member(const json *object, const char *key);
const char *json_text(const json *object, const char *key);
bool json_flag(const json *object, const char *key);
uint64_t json_count(const json *object, const char *key);

/* As json_count, but false unless the member is a number that is not negative. */
bool json_require_count(const json *object, const char *key, uint64_t *count);

#endif
