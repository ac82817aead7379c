/* The deferred heap: blocks that free() retires, and a scan releases. */
#ifndef HP_HEAP_H
#define HP_HEAP_H

#include "foreign.h"
#include "shim.h"

/* Ends a block that is marked HP_NOTED; a watched block has it in its record. The program never
 * sees it. */
struct hp_note {
    struct hp_pool *pool; /* a created pool, or NULL */
    uint32_t opening;     /* the pool's, so that a later one in its place is not mistaken for it */
    uint16_t allocated, freed; /* the numbers of backtraces, if it is a sample */
};

extern HP_HIDDEN struct hp_queue hp_heap_queue;
extern HP_HIDDEN const struct hp_queue_kind hp_created_kind;

void hp_heap_start(void);

/* Reclaims before it gives up; then it returns NULL with ENOMEM. `note` may be NULL. */
void *hp_heap_alloc(size_t size, size_t alignment, bool zero, const struct hp_note *note);
/* Reclaims whatever needs no callback, and returns memory to the kernel. */
void hp_heap_trim(void);

/* NULL if the block has none. */
struct hp_note *hp_heap_note(const struct hp_block *block);
size_t hp_heap_usable_size(const struct hp_block *block);
/* The queue that a block goes to when it is freed. */
struct hp_queue *hp_queue_of(const struct hp_block *block);
/* Whether a block that the caller does not own is of the pool that has `queue`. */
bool hp_block_is_of(const struct hp_block *block, const struct hp_queue *queue);

/* Finds the block of a registered pool or of the heap that holds `address`. */
bool hp_block_find(uintptr_t address, struct hp_block *block);

/* Looks at a pointer that the program has passed to `call`. False if it is another allocator's.
 * Aborts unless it is the start of a live block. */
bool hp_block_check(const void *pointer, const char *call, struct hp_block *block);
void hp_block_retire(const struct hp_block *block);
_Noreturn void hp_block_freed_twice(const void *block);

#endif
