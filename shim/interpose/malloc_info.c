/* The calls that ask about the heap, or for its memory. Each adds the shim's part to libc's. */
#include <limits.h>
#include <malloc.h>
#include <stdio.h>

#include "libc/next.h"
#include "start.h"
#include "trace/grace.h"
#include "trace/trim.h"

HP_INTERPOSE(malloc_trim);

static long trim(void *pad, uintptr_t sp)
{
    long trimmed = hp_shim_enter() && hp_trim_on_request_at(hp_self, sp);
    return HP_NEXT(malloc_trim)((size_t)pad) || trimmed;
}

HP_EXPORT int malloc_trim(size_t pad)
{
    return (int)hp_at_safepoint((void *)pad, trim);
}
