/* Allocates and retires the blocks that the fast paths of malloc.c do not take. */
#include "slow_path.h"

#include "collect/backpressure.h"
#include "collect/grace.h"
#include "collect/trim.h"
#include "diagnose/check_signals.h"
#include "diagnose/sample.h"
#include "diagnose/stall.h"
#include "heap/block.h"
#include "heap/heap.h"
#include "reclaim/counters.h"
#include "start.h"
#include "trace/trace_thread.h"

static long do_nothing(void *argument, uintptr_t sp)
{
    (void)argument;
    (void)sp;
    return 0;
}

/* mimalloc and the scans leave addresses in vector registers, which the program may never use. */
static void wipe_scratch_registers(void)
{
    hp_at_safepoint(NULL, do_nothing);
}

void *hp_allocate(size_t size, size_t alignment, unsigned flags, const struct hp_note *note)
{
    if (size >> HP_ADDRESS_BITS || alignment >> HP_ADDRESS_BITS) {
        errno = ENOMEM;
        return NULL;
    }
    int saved_errno = errno;
    struct hp_thread *self = hp_shim_enter();
    if (self) {
        hp_trace_of(self)->idle_work = true;
        hp_backpressure_allocate(self, size);
    }
    void *block = hp_sampling() && self && hp_sample_is_due(self)
                      ? hp_sample_alloc(self, size, alignment, flags, note)
                      : hp_heap_alloc(hp_heap_of(self), size, alignment, flags, note);
    if (hp_unlikely(!block) && self) {
        hp_at_safepoint(self, hp_trim_at);
        block = hp_heap_alloc(hp_heap_of(self), size, alignment, flags, note);
    }
    errno = block ? saved_errno : ENOMEM;
    if (hp_checking() && self)
        hp_stall_soon(self);
    wipe_scratch_registers();
    return block;
}

void hp_deallocate(const struct hp_block *block)
{
    int saved_errno = errno;
    struct hp_thread *self = hp_shim_enter();
    struct hp_list *list = self ? hp_list_of(hp_domain_of(block), self) : NULL;
    errno = saved_errno;
    hp_store(block->mark, (uint8_t)((block->seen & ~HP_STATE) | HP_FREED));
    if (hp_sampling())
        hp_sample_freed(block);
    /* Watched blocks are few, so they should come back soon. */
    size_t weight = hp_weight(block->size) + (hp_block_is_watched(block) ? HP_PAGE / 2 : 0);
    if (!list)
        hp_stats_note_leak();
    else if (hp_list_append(list, (void *)block->start, block->size, weight))
        hp_backpressure_poll(list);
    if (hp_checking() && self)
        hp_stall_soon(self);
}
