/* Blocks of any kind, of the heap or of a pool: the slow path of free(). */
#include <errno.h>

#include "backing.h"
#include "check.h"
#include "message.h"
#include "pool.h"
#include "sample.h"
#include "stall.h"
#include "stats.h"

/* Pools first: one may lie inside a block of the heap. */
bool hp_block_find(uintptr_t address, struct hp_block *block)
{
    return (hp_unlikely(hp_pools_may_hold(address)) && hp_pools_find(address, block)) ||
           hp_marks_find(address, block);
}

struct hp_queue *hp_queue_of(const struct hp_block *block)
{
    if (block->pool)
        return &block->pool->queue;
    const struct hp_note *note = hp_heap_note(block);
    bool pooled = note && note->pool && hp_acquire(&note->pool->opening) == note->opening;
    return pooled ? &note->pool->queue : &hp_heap_queue;
}

/* The block may have been released since its look-up, so nothing in its note is followed. */
bool hp_block_is_of(const struct hp_block *block, const struct hp_queue *queue)
{
    const struct hp_pool *pool = (const struct hp_pool *)queue;
    const struct hp_note *note = hp_heap_note(block);
    return block->pool == pool || (note && hp_os_readable((uintptr_t)note) && note->pool == pool &&
                                   note->opening == hp_acquire(&pool->opening));
}

void hp_block_freed_twice(const void *block)
{
    hp_fatal("free: double free of %p", block);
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
        if (!hp_marks_near_heap(address) || !hp_backing_owns(pointer))
            return false;
        if (address % HP_GRANULE == 0 && hp_load(hp_mark_at(pointer)) == HP_RELEASED)
            refuse_freed(pointer, call);
        hp_fatal("%s: invalid pointer %p; no block starts there", call, pointer);
    }
    if (address != block->start)
        hp_fatal("%s: invalid pointer %p; it points into the middle of the %zu-byte block %p of "
                 "pool \"%s\"",
                 call, pointer, block->size, (void *)block->start,
                 block->pool ? block->pool->queue.name : hp_heap_queue.name);
    if (block->seen & HP_FREED)
        refuse_freed(pointer, call);
    return true;
}

void hp_block_retire(const struct hp_block *block)
{
    int saved_errno = errno;
    struct hp_queue *queue = hp_queue_of(block);
    struct hp_shim_thread *me = hp_shim_enter();
    struct hp_list *list = !me                       ? NULL
                           : queue == &hp_heap_queue ? &me->heap
                                                     : hp_list_of(queue, &me->core);
    errno = saved_errno;
    hp_store(block->mark, (uint8_t)((block->seen & ~HP_STATE) | HP_FREED));
    if (hp_sampling())
        hp_sample_freed(block);
    /* Watched blocks are few, so they should come back soon. */
    size_t charge = hp_charge(block->size) + (hp_block_is_watched(block) ? HP_PAGE / 2 : 0);
    if (!list)
        hp_stats_note_leak();
    else if (hp_list_append(list, (void *)block->start, block->size, charge))
        hp_list_tick(list);
    if (hp_checking() && me)
        hp_stall_soon(me);
}
