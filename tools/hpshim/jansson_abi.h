/* The part of libjansson.so.4's interface that json.c uses, so that the command builds without
 * jansson's headers. tests/command/jansson_abi.c compares it with them. */
#ifndef HPSHIM_JANSSON_ABI_H
#define HPSHIM_JANSSON_ABI_H

#include <stddef.h>

#define JANSSON_ABI_SONAME "libjansson.so.4"

struct json_t;
struct json_error_t;

/* A json_t begins with one of these. */
enum jansson_type {
    JANSSON_OBJECT,
    JANSSON_ARRAY,
    JANSSON_STRING,
    JANSSON_INTEGER,
    JANSSON_REAL,
    JANSSON_TRUE,
};

enum { JANSSON_DECODE_INT_AS_REAL = 0x8, JANSSON_ALLOW_NUL = 0x10 };

struct jansson_error {
    int line;
    int column;
    int position;
    char source[80];
    char text[160];
};

/* X(result, name without "json_", parameters...) */
#define JANSSON_FUNCTIONS(X)                                                                       \
    X(struct json_t *, loadb, const char *text, size_t length, size_t flags,                       \
      struct json_error_t *error)                                                                  \
    X(void, delete, struct json_t *value)                                                          \
    X(struct json_t *, object_get, const struct json_t *object, const char *key)                   \
    X(size_t, array_size, const struct json_t *array)                                              \
    X(struct json_t *, array_get, const struct json_t *array, size_t index)                        \
    X(const char *, string_value, const struct json_t *string)                                     \
    X(long long, integer_value, const struct json_t *integer)                                      \
    X(double, real_value, const struct json_t *real)

#endif
