/* Parses dumps with jansson, and reads their members whatever type they turn out to have. */
#include "json.h"

#include <string.h>

#include "alloc.h"

json_t *json_parse(const char *text, size_t length, json_error_t *error)
{
    /* jansson overlooks a zero byte after a number. A browser, given the same text, does not. */
    if (memchr(text, '\0', length)) {
        if (error)
            *error = (json_error_t){.text = "it has a zero byte"};
        return NULL;
    }
    json_t *root = json_loadb(text, length, JSON_ALLOW_NUL, NULL);
    /* jansson's integers end at 2^63. Its reals are slower and less exact, so they come second. */
    return root ? root : json_loadb(text, length, JSON_ALLOW_NUL | JSON_DECODE_INT_AS_REAL, error);
}

const char *json_as_text(const json_t *value)
{
    return json_is_string(value) ? json_string_value(value) : "";
}

const char *json_text(const json_t *object, const char *key)
{
    return json_as_text(json_object_get(object, key));
}

bool json_flag(const json_t *object, const char *key)
{
    return json_is_true(json_object_get(object, key));
}

bool json_require_count(const json_t *object, const char *key, uint64_t *count)
{
    const json_t *value = json_object_get(object, key);
    double number = json_number_value(value);
    if (!json_is_number(value) || number < 0)
        return false;
    if (json_is_integer(value))
        *count = (uint64_t)json_integer_value(value);
    else
        *count = number < 0x1p64 ? (uint64_t)number : UINT64_MAX;
    return true;
}

uint64_t json_count(const json_t *object, const char *key)
{
    uint64_t count;
    return json_require_count(object, key, &count) ? count : 0;
}

void json_put(json_t *object, const char *key, json_t *value)
{
    if (json_object_set_new_nocheck(object, key, value) != 0)
        must(NULL);
}
