/* Where the heap's memory comes from. That is mimalloc, except where it would show or break:
 * then a block is borrowed from libc, and is deferred all the same. */
#ifndef HP_BACKING_H
#define HP_BACKING_H

#include "heap_thread.h"

void hp_backing_start(void);

/* A live block, or NULL. `me` may be NULL; `alignment` is a power of two. */
void *hp_backing_alloc(struct hp_heap_thread *me, size_t size, size_t alignment, bool zero);

/* Whole pages that are not marked yet, though their marks are mapped; or NULL. */
void *hp_backing_alloc_pages(struct hp_heap_thread *me, size_t length);

/* Brackets calls of hp_backing_free. False if mimalloc cannot be entered now. */
bool hp_backing_enter(struct hp_heap_thread *me);
void hp_backing_leave(struct hp_heap_thread *me);
void hp_backing_free(void *block, unsigned size_class);

/* Gives the thread's cached blocks back, if no trace can still be reading one. */
void hp_backing_drop_cache(struct hp_heap_thread *me);
/* Gives unused memory back to the kernel. */
void hp_backing_collect(struct hp_heap_thread *me);
void hp_backing_thread_exit(struct hp_heap_thread *me);

void hp_backing_before_fork(void);
void hp_backing_after_fork(bool child);

#endif
