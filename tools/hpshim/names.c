/* Demangles the names of C++ and Rust symbols, with libiberty. */
#include "names.h"

#include <setjmp.h>
#include <stdlib.h>
#include <string.h>

#define HAVE_DECL_BASENAME 1 /* or libiberty declares its own */
#include <demangle.h>

#include "alloc.h"
#include "text.h"

struct name {
    char text[16384];
    size_t length;
    jmp_buf too_long;
};

/* Back references let a short symbol stand for a name of any length. */
static void append(const char *text, size_t length, void *context)
{
    struct name *name = context;
    if (length > sizeof name->text - name->length)
        longjmp(name->too_long, 1);
    memcpy(name->text + name->length, text, length);
    name->length += length;
}

char *name_demangle(const char *symbol)
{
    /* Rust comes first, because its older symbols are also valid in C++. */
    static int (*const languages[])(const char *, int, demangle_callbackref,
                                    void *) = {rust_demangle_callback, cplus_demangle_v3_callback};
    struct name name;
    if (setjmp(name.too_long))
        return must(strdup(symbol));
    for (size_t i = 0; i < COUNT_OF(languages); i++) {
        name.length = 0;
        if (languages[i](symbol, DMGL_PARAMS | DMGL_ANSI, append, &name))
            return must(strndup(name.text, name.length));
    }
    return must(strdup(symbol));
}

void name_print(FILE *out, const char *symbol)
{
    char *name = name_demangle(symbol);
    text_put(out, name);
    free(name);
}
