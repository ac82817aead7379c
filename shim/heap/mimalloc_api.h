/* What the heap needs of mimalloc, in any of its versions. */
#ifndef HP_MIMALLOC_API_H
#define HP_MIMALLOC_API_H

#include "sys/base.h"

void hp_mimalloc_start(void);

/* Whether the program links mimalloc itself, and so may hand its blocks to free(). */
bool hp_mimalloc_is_shared(void);
/* Whether an address is in memory that only the shim gets from mimalloc. */
bool hp_mimalloc_owns(const void *address);

/* The rest must not overlap a fork, or be entered twice; see hp_backing_enter. */

/* Allocates up to `count` blocks from the calling thread's heap, and returns their number. */
size_t hp_mimalloc_alloc(void **blocks, size_t count, size_t size, size_t alignment);
void hp_mimalloc_free(void *block);
/* Gives unused memory back to the kernel. */
void hp_mimalloc_collect(void);
/* Leaves the calling thread's heap to the other threads. */
void hp_mimalloc_thread_done(void);

/* The program is about to dlopen `path`. */
void hp_mimalloc_note_dlopen(const char *path);
/* In a pause: whether nothing but the shim can have blocks of mimalloc's. */
bool hp_mimalloc_is_private(void);
/* Any address in its library. */
uintptr_t hp_mimalloc_address(void);

#endif
