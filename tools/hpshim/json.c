/* Reads JSON through jansson, which is loaded on demand. */
#include "json.h"

#include <dlfcn.h>
#include <stdio.h>
#include <string.h>

#include "base.h"
#include "jansson_abi.h"
#include "message.h"

#define DECLARE(result, name, ...) result (*name)(__VA_ARGS__);
static struct {
    JANSSON_FUNCTIONS(DECLARE)
} jansson;

#define DESCRIBE(result, name, ...) {"json_" #name, &jansson.name},
static const struct {
    const char *name;
    void *pointer;
} imports[] = {JANSSON_FUNCTIONS(DESCRIBE)};

bool json_start(void)
{
    void *library = dlopen(JANSSON_ABI_SONAME, RTLD_NOW | RTLD_LOCAL);
    for (size_t i = 0; i < COUNT_OF(imports); i++) {
        void *function = library ? dlsym(library, imports[i].name) : NULL;
        if (!function) {
            complain("reading dumps needs jansson (%s); install the package libjansson4 (Debian, "
                     "Ubuntu) or jansson (Fedora, Arch)",
                     dlerror());
            return false;
        }
        memcpy(imports[i].pointer, &function, sizeof function);
    }
    return true;
}

static bool has_type(const json *value, enum jansson_type type)
{
    return value && *(const enum jansson_type *)value == type;
}

json *json_parse(const char *text, size_t length, struct json_problem *problem)
{
    /* jansson overlooks a zero byte after a number. A browser, given the same text, does not. */
    if (memchr(text, '\0', length)) {
        if (problem)
            *problem = (struct json_problem){"it has a zero byte"};
        return NULL;
    }
    struct jansson_error error;
    json *root = jansson.loadb(text, length, JANSSON_ALLOW_NUL, NULL);
    /* jansson's integers end at 2^63. Its reals are slower and less exact, so they come second. */
    if (!root)
        root = jansson.loadb(text, length, JANSSON_ALLOW_NUL | JANSSON_DECODE_INT_AS_REAL,
                             (struct json_error_t *)&error);
    if (!root && problem)
        snprintf(problem->text, sizeof problem->text, "%s", error.text);
    return root;
}

void json_release(json *root)
{
    if (root)
        jansson.delete(root);
}

bool json_is_list(const json *value)
{
    return has_type(value, JANSSON_ARRAY);
}

size_t json_length(const json *list)
{
    return jansson.array_size(list);
}

const json *json_at(const json *list, size_t index)
{
    return jansson.array_get(list, index);
}

const char *json_as_text(const json *value)
{
    return has_type(value, JANSSON_STRING) ? jansson.string_value(value) : "";
}

const json *json_member(const json *object, const char *key)
{
    return jansson.object_get(object, key);
}

const char *json_text(const json *object, const char *key)
{
    return json_as_text(json_member(object, key));
}

bool json_flag(const json *object, const char *key)
{
    return has_type(json_member(object, key), JANSSON_TRUE);
}

bool json_require_count(const json *object, const char *key, uint64_t *count)
{
    const json *value = json_member(object, key);
    if (has_type(value, JANSSON_INTEGER) && jansson.integer_value(value) >= 0) {
        *count = (uint64_t)jansson.integer_value(value);
        return true;
    }
    if (has_type(value, JANSSON_REAL) && jansson.real_value(value) >= 0) {
        double real = jansson.real_value(value);
        *count = real < 0x1p64 ? (uint64_t)real : UINT64_MAX;
        return true;
    }
    return false;
}

uint64_t json_count(const json *object, const char *key)
{
    uint64_t count;
    return json_require_count(object, key, &count) ? count : 0;
}
