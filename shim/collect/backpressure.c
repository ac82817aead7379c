/* The process has one budget, which pacer.c sets. Once that much has been freed, the thread that
 * notices opens a round. Busy threads answer at their next poll and parked ones are visited, so
 * usually no signal is sent; the others are signalled a little later. Only when the budget is far
 * exceeded, because some thread gets no processor, do threads wait: first in malloc, whose caller
 * is less likely to hold a lock that the slow thread wants, and then in free. */
#include "backpressure.h"

#include "collector.h"
#include "heap/pages.h"
#include "options/options.h"
#include "reclaim/batch.h"
#include "reclaim/scan.h"
#include "release.h"
#include "round.h"
#include "trace/pacer.h"
#include "trace/trace_thread.h"

enum pressure { NONE, COLLECT, SIGNAL, WAIT_IN_MALLOC, WAIT_IN_FREE };

/* One wait; the next poll may bring another. */
#define PATIENCE (20 * HP_MS)
/* The signals that a thread may put off after it has freed a whole batch; see round.c. */
#define EXCUSES 4

static enum pressure pressure_of(size_t backlog, size_t budget, size_t limit)
{
    return backlog < budget                ? NONE
           : backlog < budget + budget / 8 ? COLLECT
           : backlog < limit               ? SIGNAL
           : backlog < limit + limit / 4   ? WAIT_IN_MALLOC
                                           : WAIT_IN_FREE;
}

static enum pressure process_pressure(void)
{
    size_t budget = hp_load(&hp_rounds.grace.budget);
    return pressure_of(hp_pacer_backlog(), budget, hp_pacer_limit(budget));
}

/* A pool of fixed size must not run dry, however little it weighs in the process. */
static enum pressure pool_pressure(const struct hp_list *list)
{
    if (!hp_load(&list->domain->capacity))
        return NONE;
    size_t batch = hp_batch_weight(list->domain);
    size_t waiting = hp_less(hp_load(&list->stored), list->kept) * HP_MIN_WEIGHT / 2 +
                     hp_less(hp_load(&list->stored_bytes), list->kept_bytes);
    return pressure_of(waiting, hp_max(batch / 2, 1), 3 * batch);
}

static void report_freed(struct hp_trace_thread *me, size_t weight, bool full)
{
    me->unreported += weight;
    me->idle_work = true;
    me->owed += (ptrdiff_t)(weight + weight / 4);
    if (full) {
        hp_pacer_sample_heap(weight);
        me->process.mutator.excuses = EXCUSES;
    }
    if (full ||
        me->unreported * 8 * hp_load(&hp_thread_records) >= hp_load(&hp_rounds.grace.budget)) {
        hp_pacer_freed(me->unreported);
        me->unreported = 0;
    }
}

static void collect(const struct hp_safepoint *at, struct hp_list *list, enum pressure waits_at)
{
    enum pressure pressure = (enum pressure)hp_max(process_pressure(), pool_pressure(list));
    /* Once for each round, or there would be a chunk for each block while it cannot begin. */
    if (pressure && !hp_round_is_open() && list->drained_at != hp_load(&hp_rounds.closed)) {
        list->drained_at = hp_load(&hp_rounds.closed);
        hp_list_drain(list, list);
    }
    if (pressure >= waits_at) {
        hp_pacer_waiting();
        hp_collect_past(at, hp_less(atomic_load(&hp_rounds.traced), 1), PATIENCE, true);
    } else if (pressure) {
        hp_collect_step(at, pressure >= SIGNAL);
    } else {
        hp_round_answer(at);
    }
    uint64_t opened = hp_load(&hp_rounds.grace.opened);
    if (hp_load(&list->seen_at) != opened)
        hp_store(&list->seen_at, opened);
    hp_release_owed(list);
}

static long poll(void *argument, uintptr_t sp)
{
    struct hp_list *list = argument;
    struct hp_safepoint at = {list->thread, sp, NULL};
    int saved_errno = errno;
    size_t weight = (size_t)(list->granted - hp_load(&list->budget));
    bool handed_off =
        hp_options.background && process_pressure() < WAIT_IN_FREE && hp_batch_hand_off(list);
    report_freed(hp_trace_of(at.self), weight, handed_off || hp_batch_advance(list));
    if (hp_list_may_scan(list) && hp_may_collect(at.self)) {
        hp_process_of(at.self)->in_handler = false;
        if (handed_off)
            hp_round_answer(&at);
        else
            collect(&at, list, WAIT_IN_FREE);
    }
    errno = saved_errno;
    return 0;
}

void hp_backpressure_poll(struct hp_list *list)
{
    if (list->domain->grace)
        hp_at_safepoint(list, poll);
    else
        hp_batch_poll(list);
}

static long before_allocation(void *self, uintptr_t sp)
{
    struct hp_list *list = &hp_heap_of(self)->list;
    if (hp_list_may_scan(list) && hp_may_collect(self))
        collect(&(struct hp_safepoint){self, sp, NULL}, list, WAIT_IN_MALLOC);
    return 0;
}

/* A block as large as the budget pays for a grace period itself, and may find its pages in those
 * that are pending. */
static long before_large_allocation(void *self, uintptr_t sp)
{
    struct hp_list *list = &hp_heap_of(self)->list;
    if (hp_list_may_scan(list) && hp_may_collect(self)) {
        hp_list_drain(list, list);
        hp_collect_past(&(struct hp_safepoint){self, sp, NULL},
                        atomic_load(&hp_rounds.grace.opened), PATIENCE, true);
        hp_store(&list->seen_at, hp_load(&hp_rounds.grace.opened));
        hp_release_all(list);
    }
    return 0;
}

void hp_backpressure_allocate(struct hp_thread *self, size_t size)
{
    if (!hp_tracing())
        return;
    size_t budget = hp_load(&hp_rounds.grace.budget), large = hp_pacer_limit(budget);
    if (size >= large && hp_load(&hp_stored_heap_bytes) >= large && hp_pages_cached() < size)
        hp_at_safepoint(self, before_large_allocation);
    else if (hp_unlikely(hp_pacer_backlog() >= large))
        hp_at_safepoint(self, before_allocation);
    hp_release_wanted(self, size);
}

static long wait_at(void *safepoint, uintptr_t sp)
{
    struct hp_safepoint *at = safepoint;
    at->sp = sp;
    hp_pacer_sample_heap(0);
    return hp_collect_past(at, atomic_load(&hp_rounds.grace.opened), 2 * HP_LONGEST_WAIT, false);
}

static bool wait(struct hp_thread *self, const struct hp_domain *closing)
{
    return hp_may_collect(self) &&
           hp_at_safepoint(&(struct hp_safepoint){self, 0, closing}, wait_at);
}

const struct hp_grace *hp_backpressure_start(void)
{
    hp_rounds.grace.wait = wait;
    hp_workspaces_start();
    return &hp_rounds.grace;
}
