/* Blocks of any kind, of the heap or of a pool. */
#ifndef HP_BLOCK_H
#define HP_BLOCK_H

#include "marks.h"
#include "reclaim/domain.h"

/* The domain that a block goes to when it is freed. */
struct hp_domain *hp_domain_of(const struct hp_block *block);
/* Whether a block that the caller does not own is of the pool that has `domain`. */
bool hp_block_is_of(const struct hp_block *block, const struct hp_domain *domain);

/* Finds the block of a registered pool or of the heap that holds `address`. */
bool hp_block_find(uintptr_t address, struct hp_block *block);

/* Looks at a pointer that the program has passed to `call`. False if it is another allocator's.
 * Aborts unless it is the start of a live block. */
bool hp_block_check(const void *pointer, const char *call, struct hp_block *block);

#endif
