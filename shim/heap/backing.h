/* Where the heap's memory comes from: mimalloc, or for large blocks the kernel. Where mimalloc
 * would show or break, a block is borrowed from libc, and is deferred all the same. */
#ifndef HP_BACKING_H
#define HP_BACKING_H

#include "heap_thread.h"

/* How a block is wanted. */
enum { HP_ZEROED = 1, HP_GROWING = 2 };

/* Bytes that the heap has obtained and not given back. */
struct hp_footprint {
    _Alignas(HP_LINE) _Atomic size_t blocks; /* live, pending or in a magazine */
    _Atomic size_t borrowed;                 /* the part of that which is libc's */
    _Atomic size_t reserve;                  /* what the caches may keep while the heap grows */
};
extern HP_HIDDEN struct hp_footprint hp_footprint;

void hp_backing_start(void);

/* A live block, or NULL. `me` may be NULL; `alignment` is a power of two. */
void *hp_backing_alloc(struct hp_heap_thread *me, size_t size, size_t alignment, unsigned flags);
/* Whether an allocation of that size can do without new memory. */
bool hp_backing_has_cached(struct hp_heap_thread *me, size_t size);
/* Makes a live block hold `size` bytes where it is, if that can be done. */
bool hp_backing_grow(const struct hp_block *block, size_t size);
/* Whole pages that are not marked yet, though their marks are mapped; or NULL. */
void *hp_backing_alloc_pages(struct hp_heap_thread *me, size_t length);

/* Brackets calls of hp_backing_free. False if mimalloc cannot be entered now. */
bool hp_backing_enter(struct hp_heap_thread *me);
void hp_backing_leave(struct hp_heap_thread *me);
void hp_backing_free(void *block, size_t size, unsigned size_class);

/* How many more bytes the caches may take in. */
size_t hp_backing_cache_space(void);
/* Empties the caches, and gives unused memory back to the kernel. */
void hp_backing_collect(struct hp_heap_thread *me);
/* Comes before each round of destructors. */
void hp_backing_thread_exit(struct hp_heap_thread *me, bool last);

void hp_backing_before_fork(void);
void hp_backing_after_fork(bool child);

#endif
