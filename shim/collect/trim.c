/* No frees pay for this work, so it may take only a small share of the time. */
#include "trim.h"

#include "collector.h"
#include "heap/backing.h"
#include "heap/pages.h"
#include "options/options.h"
#include "reclaim/batch.h"
#include "reclaim/counters.h"
#include "reclaim/reclaim.h"
#include "reclaim/scan.h"
#include "trace/pacer.h"
#include "trace/trace_thread.h"

#define SHARE 50
/* The share of this much time can be spent at once, by a process that seldom needs it. */
#define CREDIT HP_SECOND

#define IDLE_PATIENCE (2 * HP_MS)
#define IDLE_BYTES (512 * HP_KIB)

/* Threads that are reclaiming before they sleep, and so have others' blocks in hand. */
static _Atomic unsigned idling;

/* Spends the share of one kind of work, whose account is the time from which it may go on. */
static void spend(_Atomic uint64_t *account, uint64_t start)
{
    hp_store(account,
             hp_max(hp_load(account), hp_less(start, CREDIT)) + SHARE * (hp_os_now() - start));
}

/* Adopts and releases all that waits for no callback. The first scan uses up old pins. */
static void reclaim(const struct hp_safepoint *at, uint64_t patience, size_t enough)
{
    bool passed = true;
    for (int pass = 0; pass < 3 && passed && (!pass || hp_load(&hp_stored_heap_bytes) > enough);
         pass++) {
        HP_FOR_EACH_DOMAIN (domain) {
            struct hp_list *own = domain->kind->calls_back ? NULL : hp_list_of(domain, at->self);
            HP_FOR_EACH_LIST (list, domain)
                if (own && hp_list_pending(list))
                    hp_list_adopt(own, list);
        }
        hp_pacer_sample_heap(0);
        passed = hp_collect_past(at, atomic_load(&hp_rounds.grace.opened), patience, true);
        size_t released = 0;
        HP_FOR_EACH_OWN_LIST (list, at->self)
            released += list->domain->kind->calls_back ? 0 : hp_list_scan(list);
        if (pass && !released)
            break;
    }
}

long hp_trim_at(void *self, uintptr_t sp)
{
    if (hp_load(&hp_heap_of(self)->in_allocator))
        return 0;
    for (unsigned steps = 0; atomic_load(&idling) && hp_os_pause_briefly(&steps);)
        ;
    if (!hp_tracing())
        hp_reclaim_domains(HP_REACH_SILENT);
    else if (hp_may_collect(self))
        reclaim(&(struct hp_safepoint){self, sp, NULL}, 2 * HP_LONGEST_WAIT, 0);
    hp_backing_collect(hp_heap_of(self));
    hp_chunk_trim();
    hp_workspaces_trim();
    return 1;
}

long hp_trim_on_request_at(void *self, uintptr_t sp)
{
    static _Atomic uint64_t account, spare_after;
    uint64_t start = hp_os_now();
    size_t spare = hp_load(&hp_stored_heap_bytes) + hp_depot_bytes() + hp_pages_cached();
    if (start < hp_load(&account) && spare < hp_load(&spare_after) + HP_MIB)
        return 0;
    long trimmed = hp_trim_at(self, sp);
    hp_store(&spare_after, hp_load(&hp_stored_heap_bytes));
    spend(&account, start);
    return trimmed;
}

/* Nothing says whether the call ahead will block for long. */
long hp_trim_before_idle_at(void *self, uintptr_t sp)
{
    static _Atomic uint64_t account;
    struct hp_trace_thread *me = hp_trace_of(self);
    uint64_t start = hp_os_now();
    if (hp_process_of(self)->in_handler || start < hp_load(&me->flush_account) ||
        !hp_may_collect(self))
        return 0;
    int saved_errno = errno;
    me->idle_work = false;
    hp_cache_flush(&hp_heap_of(self)->cache);
    bool due = !hp_load(&hp_hand_off.open) && start >= hp_load(&account) &&
               hp_stats_of_thread(self).pending_bytes > IDLE_BYTES;
    spend(&me->flush_account, start);
    if (due) {
        atomic_fetch_add(&idling, 1);
        reclaim(&(struct hp_safepoint){self, sp, NULL}, IDLE_PATIENCE, IDLE_BYTES);
        atomic_fetch_sub(&idling, 1);
        spend(&account, start);
    }
    errno = saved_errno;
    return 0;
}

long hp_refresh_pins_at(void *self, uintptr_t sp)
{
    return hp_may_collect(self) && hp_stats_of_process().pending &&
           hp_collect_past(&(struct hp_safepoint){self, sp, NULL},
                           atomic_load(&hp_rounds.grace.opened), 10 * IDLE_PATIENCE, false);
}

void hp_trim_after_fork(void)
{
    hp_store(&idling, 0);
}
