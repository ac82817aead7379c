/* The allocators behind the shim. Blocks that are not selected for deferral are theirs. */
#ifndef HP_NEXT_ALLOCATOR_H
#define HP_NEXT_ALLOCATOR_H

#include "sys/base.h"

struct hp_allocator {
    void *(*malloc)(size_t size);
    void *(*calloc)(size_t count, size_t size);
    void *(*realloc)(void *block, size_t size);
    void *(*memalign)(size_t alignment, size_t size);
    void (*free)(void *block);
    size_t (*usable_size)(void *block);
};

/* What malloc would be without the shim. Its free may be called before the start. */
extern HP_HIDDEN struct hp_allocator hp_next_allocator;
/* What __libc_malloc would be. It has no usable_size. */
extern HP_HIDDEN struct hp_allocator hp_libc;

void hp_next_allocator_start(void);

#endif
