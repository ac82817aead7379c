/* Waits for read sections to end, and for retired blocks to be reclaimed. */
#include "synchronize.h"

#include <pthread.h>

#include "hazards.h"
#include "list.h"
#include "reclaim.h"
#include "registry.h"
#include "sys/message.h"
#include "sys/os.h"

static pthread_mutex_t barrier_lock = PTHREAD_MUTEX_INITIALIZER; /* owns hp_generation */

static void refuse_deadlock(const char *call)
{
    if (hp_self && hp_self->in_callback)
        hp_fatal("%s: called from a reclaim callback, which must not wait; call it outside", call);
    if (hp_self && hp_self->abi.section)
        hp_fatal("%s: called inside a read section, so it would wait for itself; call "
                 "hp_read_unlock first",
                 call);
    if (hp_self && hp_self->abi.interval)
        hp_fatal("%s: called inside an interval, so it would wait for itself; call "
                 "hp_interval_end first",
                 call);
}

void hp_wait_for_readers(void)
{
    enum { SLEEPING = 64 };
    refuse_deadlock("hp_synchronize");
    uint64_t epoch = hp_wait_for_fence();
    for (unsigned steps = 0; hp_sections_oldest() < epoch; steps++) {
        hp_os_pause(steps);
        if (steps % SLEEPING == SLEEPING - 1)
            HP_FOR_EACH_THREAD (thread)
                hp_thread_reap(thread, false);
    }
}

/* Domains with grace periods are left out: a stale word on a stack can hold a block of theirs for
 * ever. */
static bool generation_has_ended(unsigned generation)
{
    HP_FOR_EACH_DOMAIN (domain)
        if (!domain->grace && hp_domain_has_chunks(domain, generation))
            return false;
    return true;
}

/* Looks for a block that the waiting thread holds back itself. */
struct search {
    const struct hp_domain *domain;
    void *block;
    uint64_t warn_at; /* hp_os_now() */
};

/* A guard may have been handed to a thread that will release it, so it gets only a warning. */
static void check_own_hazard(uintptr_t hazard, size_t number, void *context)
{
    struct search *search = context;
    const struct hp_domain *domain = search->domain;
    uintptr_t key = domain->kind->key(domain, hazard);
    if (!key || key != domain->kind->key(domain, (uintptr_t)search->block))
        return;
    if (number < HP_SLOTS)
        hp_fatal("hp_barrier: slot %zu of the calling thread protects the retired block %p, so it "
                 "would wait for itself; call hp_clear first",
                 number, search->block);
    if (hp_os_now() < search->warn_at)
        return;
    search->warn_at = UINT64_MAX;
    hp_warn("hp_barrier: still waiting for %p, which a guard of the calling thread protects; "
            "release the guard first",
            search->block);
}

static void check_entry(struct hp_entry entry, uint64_t since, void *context)
{
    struct search *search = context;
    const struct hp_domain_kind *kind = search->domain->kind;
    (void)since;
    search->block = entry.block;
    if (!kind->is_pending || kind->is_pending((uintptr_t)entry.block))
        hp_hazards_peek(hp_self, check_own_hazard, search);
}

static void wait_for_generation(unsigned generation)
{
    struct search search = {.warn_at = hp_os_now() + HP_SECOND};
    for (unsigned steps = 0; !generation_has_ended(generation); steps++) {
        hp_os_pause(steps);
        if (hp_reclaim_domains(HP_REACH_ALL))
            continue;
        HP_FOR_EACH_OWN_LIST (list, hp_self) {
            search.domain = list->domain;
            if (!list->domain->grace)
                hp_list_peek(list, 1U << generation, check_entry, &search);
        }
    }
}

static bool drain_every_ring(struct hp_thread *self)
{
    HP_FOR_EACH_DOMAIN (domain)
        HP_FOR_EACH_LIST (list, domain) {
            struct hp_list *own = hp_list_pending(list) ? hp_list_of(domain, self) : list;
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
        hp_reclaim_domains(HP_REACH_ALL);
        hp_os_pause(steps);
    }
    pthread_mutex_lock(&barrier_lock);
    unsigned current = hp_load(&hp_generation);
    wait_for_generation(!current);
    atomic_store(&hp_generation, !current);
    hp_reclaim_domains(HP_REACH_ALL);
    wait_for_generation(current);
    pthread_mutex_unlock(&barrier_lock);
}

void hp_wait_after_fork(void)
{
    pthread_mutex_init(&barrier_lock, NULL);
}
