/* What the command adds to jansson. Like jansson's own, these accessors take NULL or a value of the
 * wrong type and then return an empty result, so callers need not validate a dump's shape. */
#ifndef HPSHIM_JSON_H
#define HPSHIM_JSON_H

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>

/* Parses one object or array. Returns NULL and fills `error->text`, if given, when it cannot. */
json_t *json_parse(const char *text, size_t length, json_error_t *error);

const char *json_as_text(const json_t *value);
const char *json_text(const json_t *object, const char *key);
bool json_flag(const json_t *object, const char *key);
uint64_t json_count(const json_t *object, const char *key);

/* As json_count, but false unless the member is a number that is not negative. */
bool json_require_count(const json_t *object, const char *key, uint64_t *count);

/* Sets a member, and takes over `value`. The key may be any bytes. */
void json_put(json_t *object, const char *key, json_t *value);

#endif
