/* Allocation that ends the command when memory runs out. */
#include "alloc.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "base.h"
#include "message.h"

void *must(void *allocation)
{
    if (!allocation) {
        complain("out of memory");
        exit(STATUS_OWN_FAILURE);
    }
    return allocation;
}

void set_variable(const char *name, const char *value)
{
    if (setenv(name, value, 1) != 0)
        must(NULL);
}

char *format_string(const char *format, ...)
{
    char *string;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&string, format, arguments);
    va_end(arguments);
    return must(length < 0 ? NULL : string);
}

void *array_grow(void *items, size_t count, size_t item_size)
{
    /* The capacity is at least the next power of two, so it need not be stored. */
    if (count & (count - 1))
        return items;
    return must(reallocarray(items, count ? 2 * count : 1, item_size));
}
