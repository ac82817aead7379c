/* Compares the command's own declarations of jansson with the real header and library. */
#include <assert.h>
#include <dlfcn.h>
#include <jansson.h>
#include <stdio.h>

#include "jansson_abi.h"

#define SAME_TYPE(result, name, ...)                                                               \
    static_assert(_Generic(&json_##name, result(*)(__VA_ARGS__) : 1, default : 0), #name);
JANSSON_FUNCTIONS(SAME_TYPE)

#define SAME_VALUE(name) static_assert((int)JANSSON_##name == (int)JSON_##name, #name)
SAME_VALUE(OBJECT);
SAME_VALUE(ARRAY);
SAME_VALUE(STRING);
SAME_VALUE(INTEGER);
SAME_VALUE(REAL);
SAME_VALUE(TRUE);
SAME_VALUE(DECODE_INT_AS_REAL);
SAME_VALUE(ALLOW_NUL);

static_assert(offsetof(json_t, type) == 0, "a value begins with its type");
static_assert(sizeof(json_type) == sizeof(enum jansson_type), "the type's size");
static_assert(sizeof(json_error_t) == sizeof(struct jansson_error), "the error's size");
static_assert(offsetof(json_error_t, text) == offsetof(struct jansson_error, text), "its text");

#define NAME(result, name, ...) "json_" #name,

int main(void)
{
    static const char *const names[] = {JANSSON_FUNCTIONS(NAME)};
    void *library = dlopen(JANSSON_ABI_SONAME, RTLD_NOW);
    for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
        if (!library || !dlsym(library, names[i])) {
            fprintf(stderr, "%s\n", dlerror());
            return 1;
        }
    }
    return 0;
}
