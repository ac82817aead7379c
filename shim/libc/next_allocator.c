/* Looks up the allocators that the shim's own malloc hides. */
#include "next_allocator.h"

#include <malloc.h>
#include <stdlib.h>

#include "next.h"

HP_INTERPOSE(malloc);
HP_INTERPOSE(calloc);
HP_INTERPOSE(realloc);
HP_INTERPOSE(memalign);
HP_INTERPOSE(free);
HP_INTERPOSE(malloc_usable_size);
HP_INTERPOSE(__libc_malloc);
HP_INTERPOSE(__libc_calloc);
HP_INTERPOSE(__libc_realloc);
HP_INTERPOSE(__libc_memalign);
HP_INTERPOSE(__libc_free);

static void free_before_start(void *block)
{
    if (block)
        HP_NEXT(free)(block);
}

struct hp_allocator hp_next_allocator = {.free = free_before_start}, hp_libc;

#define LIBC(name) ((__typeof__(&name))hp_next_of(&next___libc_##name))

void hp_next_allocator_start(void)
{
    hp_next_allocator =
        (struct hp_allocator){HP_NEXT(malloc),   HP_NEXT(calloc), HP_NEXT(realloc),
                              HP_NEXT(memalign), HP_NEXT(free),   HP_NEXT(malloc_usable_size)};
    hp_libc = (struct hp_allocator){LIBC(malloc),   LIBC(calloc), LIBC(realloc),
                                    LIBC(memalign), LIBC(free),   NULL};
}
