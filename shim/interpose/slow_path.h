/* The slow paths of malloc and free: the one place where diagnostics see a block. */
#ifndef HP_SLOW_PATH_H
#define HP_SLOW_PATH_H

#include "heap/marks.h"

/* Reclaims before it gives up; then it returns NULL with ENOMEM. `note` may be NULL. */
void *hp_allocate(size_t size, size_t alignment, unsigned flags, const struct hp_note *note);

/* Retires a live block of any kind. */
void hp_deallocate(const struct hp_block *block);

#endif
