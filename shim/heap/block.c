/* Finds the block behind a pointer, and checks the pointers that the program gives back. */
#include "block.h"

#include "heap.h"
#include "mimalloc_api.h"
#include "options/options.h"
#include "pages.h"
#include "pool.h"
#include "sys/message.h"

/* Pools first: one may lie inside a block of the heap. */
bool hp_block_find(uintptr_t address, struct hp_block *block)
{
    return (hp_unlikely(hp_pools_may_hold(address)) && hp_pools_find(address, block)) ||
           hp_marks_find(address, block);
}

struct hp_domain *hp_domain_of(const struct hp_block *block)
{
    if (block->pool)
        return &block->pool->domain;
    const struct hp_note *note = hp_heap_note(block);
    bool pooled = note && note->pool && hp_acquire(&note->pool->opening) == note->opening;
    return pooled ? &note->pool->domain : &hp_heap_domain;
}

/* The block may have been released since its look-up, so nothing in its note is followed. */
bool hp_block_is_of(const struct hp_block *block, const struct hp_domain *domain)
{
    const struct hp_pool *pool = (const struct hp_pool *)domain;
    const struct hp_note *note = hp_heap_note(block);
    return block->pool == pool || (note && hp_os_readable((uintptr_t)note) && note->pool == pool &&
                                   note->opening == hp_acquire(&pool->opening));
}

static _Noreturn void refuse_freed(const void *pointer, const char *call)
{
    if (strcmp(call, "free") == 0)
        hp_block_freed_twice(pointer);
    hp_fatal("%s: %p has already been freed (a double free, or a use after free)", call, pointer);
}

bool hp_block_check(const void *pointer, const char *call, struct hp_block *block)
{
    uintptr_t address = (uintptr_t)pointer;
    if (!hp_block_find(hp_address(address), block)) {
        if (!hp_marks_near_heap(address) ||
            !(hp_mimalloc_owns(pointer) ||
              (hp_options.whole_heap && hp_load(hp_mark_at(pointer)) == HP_RELEASED) ||
              hp_pages_are_cached(address)))
            return false;
        if (address % HP_GRANULE == 0 && (hp_load(hp_mark_at(pointer)) | 1) == HP_RELEASED)
            refuse_freed(pointer, call);
        hp_fatal("%s: invalid pointer %p; no block starts there", call, pointer);
    }
    if (address != block->start)
        hp_fatal("%s: invalid pointer %p; it points into the middle of the %zu-byte block %p of "
                 "pool \"%s\"",
                 call, pointer, block->size, (void *)block->start,
                 block->pool ? block->pool->domain.name : hp_heap_domain.name);
    if (block->seen & HP_FREED)
        refuse_freed(pointer, call);
    return true;
}
