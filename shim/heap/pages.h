/* Whole pages for large blocks, from the kernel and from a cache of those that were released.
 * Nothing here waits: a thread that finds the cache busy goes to the kernel. */
#ifndef HP_PAGES_H
#define HP_PAGES_H

#include "sys/base.h"

/* `size` is a multiple of the page size. With `growing`, fresh pages get a gap behind them. */
void *hp_pages_alloc(size_t size, bool zero, bool growing);
/* Takes `size` bytes at `end`, if they are free. */
bool hp_pages_extend(uintptr_t end, size_t size);
void hp_pages_free(void *pages, size_t size);

size_t hp_pages_cached(void);
/* Gives up to `size` bytes of the cache to the kernel, and returns how many. */
size_t hp_pages_shrink(size_t size);
/* False if that cannot be told now. */
bool hp_pages_are_cached(uintptr_t address);

void hp_pages_after_fork(void);

#endif
