/* Allocation that ends the command when memory runs out. */
#ifndef HPSHIM_ALLOC_H
#define HPSHIM_ALLOC_H

#include <stddef.h>

#include "base.h"

void *must(void *allocation);
void set_variable(const char *name, const char *value);
PRINTF_LIKE(1, 2) char *format_string(const char *format, ...);

/* Returns `items` with room for item number `count`. The array must have grown only this way. */
void *array_grow(void *items, size_t count, size_t item_size);

#endif
