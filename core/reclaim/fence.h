/* The scanner's half of the asymmetric fence. The reader's half is hp_abi_fence_light(). */
#ifndef HP_FENCE_H
#define HP_FENCE_H

#include "thread.h"

void hp_fence_start(void);

/* A full fence here and, in effect, between any two accesses that a reader has separated with a
 * light one. False during the switch to real fences: hazards cannot be trusted yet. */
bool hp_fence_heavy(void);

/* Advances the clock and runs the heavy fence. Returns the new time, or 0 if the fence failed. */
uint64_t hp_fence_epoch(void);

/* The latest such time, of any thread; and the latest whose fence has at least begun. */
uint64_t hp_fence_last_epoch(void);
uint64_t hp_fence_next_epoch(void);
/* How long the latest fence took. */
uint64_t hp_fence_last_ns(void);
/* Waits a moment for a fence that has begun, and says whether it has ended. */
bool hp_fence_await(uint64_t epoch);

/* The reader's fence once its `slow` flag is set. */
void hp_fence_full(struct hp_thread *self);

/* Sets the `slow` flags of a record if they are due. Follows the linking of a record or a page. */
void hp_fence_join(struct hp_thread *thread);

const char *hp_fence_name(void);

static inline void hp_fence(void)
{
#if defined(__SANITIZE_THREAD__) && !defined(__clang__)
    /* gcc's ThreadSanitizer rejects fences. */
    __sync_synchronize();
#else
    atomic_thread_fence(memory_order_seq_cst);
#endif
}

#endif
