/* The two calls that wait for other threads: hp_synchronize and hp_barrier. */
#include <pthread.h>

#include "fence.h"
#include "hazards.h"
#include "message.h"
#include "os.h"
#include "sanitizer.h"
#include "scan.h"

static pthread_mutex_t barrier_lock = PTHREAD_MUTEX_INITIALIZER; /* owns hp_generation */

static void refuse_deadlock(const char *call)
{
    if (hp_self && hp_self->in_callback)
        hp_fatal("%s: called from a reclaim callback, which must not wait; call it outside", call);
    if (hp_self && hp_self->abi.section)
        hp_fatal("%s: called inside a read section, so it would wait for itself; call "
                 "hp_read_unlock first",
                 call);
}

uint64_t hp_wait_for_fence(void)
{
    uint64_t tick = hp_clock_tick();
    while (!hp_fence_heavy())
        hp_os_sleep(HP_MS);
    return tick;
}

void hp_wait_for_readers(void)
{
    enum { SLEEPING = 64 };
    refuse_deadlock("hp_synchronize");
    uint64_t tick = hp_wait_for_fence();
    for (unsigned steps = 0; hp_sections_oldest() < tick; steps++) {
        hp_os_pause(steps);
        if (steps % SLEEPING == SLEEPING - 1)
            HP_FOR_EACH_THREAD (thread)
                hp_thread_reap(thread, false);
    }
}

/* Ends are read before beginnings, so a chunk that exists throughout is never missed. Gated
 * queues are left out: a stale word on a stack can hold a block of theirs for ever. */
static bool generation_has_ended(unsigned generation)
{
    uint64_t ended = 0, made = 0;
    HP_FOR_EACH_QUEUE (queue)
        HP_FOR_EACH_LIST (list, queue)
            ended += queue->gate ? 0 : hp_acquire(&list->chunks_ended[generation]);
    HP_FOR_EACH_QUEUE (queue)
        HP_FOR_EACH_LIST (list, queue) {
            made += queue->gate ? 0 : hp_acquire(&list->chunks_made[generation]);
            hp_sanitizer_acquire(&list->reclaimed);
        }
    return made <= ended;
}

static void refuse_own_hazard(struct hp_entry entry, uint64_t since, void *context)
{
    const struct hp_queue *queue = context;
    (void)since;
    for (unsigned slot = 0; slot < HP_SLOTS; slot++) {
        uintptr_t key = queue->kind->key(queue, (uintptr_t)hp_self->abi.slots[slot]);
        if (key && key == queue->kind->key(queue, (uintptr_t)entry.block))
            hp_fatal("hp_barrier: slot %u of the calling thread protects the retired block %p, so "
                     "it would wait for itself; call hp_clear first",
                     slot, entry.block);
    }
}

static void wait_for_generation(unsigned generation)
{
    for (unsigned steps = 0; !generation_has_ended(generation); steps++) {
        hp_os_pause(steps);
        if (!hp_reclaim_queues(HP_REACH_ALL))
            for (struct hp_list *list = hp_load(&hp_self->lists); list; list = list->sibling)
                if (!list->queue->gate)
                    hp_list_peek(list, false, refuse_own_hazard, list->queue);
    }
}

static bool drain_every_ring(struct hp_thread *self)
{
    HP_FOR_EACH_QUEUE (queue)
        HP_FOR_EACH_LIST (list, queue) {
            struct hp_list *own = hp_list_pending(list) ? hp_list_of(queue, self) : list;
            if (!own || (own->thread == self && !hp_list_drain(own, list)))
                return false;
        }
    return true;
}

/* Once the rings are drained, every earlier entry is in a chunk of one of the two generations.
 * Each is waited for while new chunks go to the other, so a stream of them cannot hold it up. */
void hp_wait_for_reclaim(void)
{
    refuse_deadlock("hp_barrier");
    for (unsigned steps = 0; !hp_thread_self() || !drain_every_ring(hp_self); steps++) {
        hp_reclaim_queues(HP_REACH_ALL);
        hp_os_pause(steps);
    }
    pthread_mutex_lock(&barrier_lock);
    unsigned current = hp_load(&hp_generation);
    wait_for_generation(!current);
    atomic_store(&hp_generation, !current);
    hp_reclaim_queues(HP_REACH_ALL);
    wait_for_generation(current);
    pthread_mutex_unlock(&barrier_lock);
}

void hp_wait_after_fork(void)
{
    pthread_mutex_init(&barrier_lock, NULL);
}
