/* Paces rounds by each list's backlog.
 *
 * At the end of a batch a thread opens a round, unless another has since its last one. Busy
 * threads answer at their next poll and parked ones are visited, so usually no signal is sent.
 * As the backlog grows the thread asks with signals, and in the end it waits, so that memory stays
 * bounded when the others get no processor; but never for long, since one may be unable to answer.
 */
#include "backpressure.h"

#include "coordinator.h"
#include "heap/backing.h"
#include "options/options.h"
#include "process/process.h"
#include "reclaim/batch.h"
#include "reclaim/counters.h"
#include "reclaim/reclaim.h"
#include "reclaim/scan.h"
#include "round.h"
#include "trace_thread.h"

/* Backlogs, in quarters of a batch. */
#define ASK_AT 10
#define WAIT_AT 16
#define WAIT_FOR_LARGE_AT 128 /* a few large blocks are no sign of a starved thread */

#define FREEING_ROUNDS 16

#define LONGEST_WAIT (500 * HP_MS)
#define BRIEF_WAIT (100 * HP_US) /* two signals to a thread that has a processor */
#define IDLE_WAIT (2 * HP_MS)
#define IDLE_BYTES (768 * HP_KIB)

/* Blocks that wait for rounds; not those that the last scan found pinned. */
static size_t waiting_blocks(const struct hp_list *list)
{
    return hp_less(hp_load(&list->stored), list->kept + list->unswept);
}

static size_t backlog(const struct hp_list *list)
{
    return waiting_blocks(list) * HP_MIN_WEIGHT / 2 +
           hp_less(hp_load(&list->stored_bytes), list->kept_bytes + list->unswept_bytes);
}

/* The child of a vfork would take its parent's threads for gone. */
static bool may_work(const struct hp_thread *self)
{
    return !hp_load(&hp_heap_of(self)->in_allocator) &&
           (!hp_process_of(self)->shares_memory || hp_process_owns_memory()) && hp_fork_catch_up();
}

/* Only the kernel knows of a thread that the program has cloned with an instruction of its own. */
static bool is_alone(void)
{
    if (hp_process_is_single_threaded() && hp_os_task_count() > 1)
        hp_process_note_clone();
    return hp_process_is_single_threaded();
}

static bool has_had_two_rounds(uint64_t stamp)
{
    uint64_t closed = atomic_load(&hp_rounds.closed);
    return closed >= hp_max(stamp, atomic_load(&hp_rounds.spoilt)) + 2;
}

/* Runs rounds until all that is stamped by now has passed, or `patience` is used up. */
static bool run_rounds(struct hp_thread *self, const struct hp_domain *ignored, uint64_t patience)
{
    uint64_t stamp = atomic_load(&hp_rounds.grace.opened), deadline = hp_os_now() + patience;
    if (is_alone())
        hp_round_alone(self, ignored);
    for (unsigned steps = 0; !has_had_two_rounds(stamp) && !hp_process_is_single_threaded();) {
        hp_round_open();
        hp_round_answer(self, ignored);
        hp_coordinate(self, true);
        if (!hp_round_is_open()) {
            steps = 0;
            continue;
        }
        if (hp_load(&hp_rounds.waited) > LONGEST_WAIT || hp_os_now() >= deadline)
            break;
        if (patience <= BRIEF_WAIT)
            hp_arch_relax();
        else
            hp_os_pause((unsigned)hp_min(28 + steps++, 200));
    }
    return atomic_load(&hp_rounds.grace.passed) > stamp;
}

static void apply_backpressure(struct hp_thread *self, struct hp_list *list, bool full)
{
    /* Check mode has room for few blocks, and so lets few wait. */
    size_t quarter =
        hp_max(hp_batch_weight(list->domain) / (hp_options.mode == HP_MODE_CHECK ? 64 : 4), 1);
    size_t behind = backlog(list) / quarter;
    bool small_pool = hp_load(&list->domain->capacity);
    bool ask = behind >= ASK_AT || (full && hp_round_is_open());
    if (behind >= ASK_AT || (full && atomic_load(&hp_rounds.grace.opened) == list->batch_stamp))
        hp_round_open();
    if (full)
        list->batch_stamp = atomic_load(&hp_rounds.grace.opened);
    hp_round_answer(self, NULL);
    if (list->oldest_stamp != UINT64_MAX)
        hp_coordinate(self, ask);
    if (!list->unswept && list->oldest_stamp < atomic_load(&hp_rounds.grace.passed))
        hp_list_begin_scan(list);

    behind = backlog(list) / quarter;
    bool many = small_pool || waiting_blocks(list) * 8 * HP_MIN_WEIGHT >= quarter * WAIT_AT;
    if (full && behind >= ASK_AT) {
        if (behind >= (many ? WAIT_AT : WAIT_FOR_LARGE_AT))
            run_rounds(self, NULL, LONGEST_WAIT);
        else if (!many)
            run_rounds(self, NULL, BRIEF_WAIT);
        if (list->oldest_stamp < atomic_load(&hp_rounds.grace.passed))
            hp_list_scan(list);
    }
}

static void collect(struct hp_list *list, bool full)
{
    struct hp_thread *self = list->thread;
    if (!may_work(self))
        return;
    hp_process_of(self)->in_handler = false;
    if (list->unswept)
        hp_list_continue_scan(list);
    if (hp_load(&hp_trace_of(self)->freeing) != FREEING_ROUNDS)
        hp_store(&hp_trace_of(self)->freeing, FREEING_ROUNDS);
    if (!(full ? is_alone() : hp_process_is_single_threaded())) {
        apply_backpressure(self, list, full);
    } else if (full) {
        hp_round_alone(self, NULL);
        hp_list_begin_scan(list);
    }
    hp_trace_of(self)->settle |=
        !list->domain->kind->calls_back &&
        hp_load(&list->stored_bytes) + hp_max(hp_batch_weight(list->domain), HP_CACHE_BYTES) >
            IDLE_BYTES;
}

static bool flush(struct hp_thread *self, const struct hp_domain *domain)
{
    return may_work(self) && run_rounds(self, domain, 2 * LONGEST_WAIT);
}

static bool is_blocked(const struct hp_thread *thread)
{
    return hp_load(&hp_mutator_of(thread)->state) >= HP_PARKED;
}

const struct hp_grace *hp_backpressure_start(void)
{
    hp_rounds.grace.wait = flush;
    hp_rounds.grace.batches = WAIT_AT / 4 + 2;
    return &hp_rounds.grace;
}

void hp_backpressure_poll(struct hp_list *list)
{
    if (!list->domain->grace) {
        hp_batch_poll(list);
        return;
    }
    int saved_errno = errno;
    bool full = hp_batch_advance(list);
    if (hp_list_may_scan(list)) {
        if (full)
            hp_batch_adopt_idle(list, is_blocked);
        collect(list, full);
    }
    errno = saved_errno;
}

void hp_trim(struct hp_thread *self)
{
    if (!self || hp_load(&hp_heap_of(self)->in_allocator))
        return;
    hp_reclaim_domains(HP_REACH_SILENT);
    if (hp_tracing())
        flush(self, NULL); /* lets the cache go */
    hp_backing_collect(hp_heap_of(self));
}

void hp_refresh_pins(struct hp_thread *self)
{
    if (may_work(self) && hp_stats_of_process().pending)
        run_rounds(self, NULL, 10 * IDLE_WAIT);
}

bool hp_may_trim(const struct hp_thread *self, uint64_t now)
{
    return now >= hp_trace_of(self)->trim_after;
}

void hp_note_trim(struct hp_thread *self, uint64_t start)
{
    enum { SHARE = 20, CREDIT = 20 * HP_MS };
    hp_trace_of(self)->trim_after = hp_max(hp_trace_of(self)->trim_after, hp_less(start, CREDIT)) +
                                    SHARE * (hp_os_now() - start);
}

/* Nothing says whether the call ahead will block for long. */
void hp_reclaim_before_idle(struct hp_thread *self)
{
    uint64_t start = hp_os_now();
    if (hp_load(&hp_mutator_of(self)->state) >= HP_PARKED || hp_process_of(self)->in_handler ||
        !hp_may_trim(self, start) || !may_work(self))
        return;
    int saved_errno = errno;
    hp_trace_of(self)->settle = false;
    hp_heap_of(self)->cache.idle = true;
    HP_FOR_EACH_OWN_LIST (list, self) {
        if (list->domain->kind->calls_back)
            continue;
        hp_list_drain(list, list);
        /* The first scan uses up old pins, such as that from the free of a block itself. */
        for (int pass = 0;
             pass < 2 &&
             hp_load(&list->stored_bytes) + hp_cache_bytes(&hp_heap_of(self)->cache) > IDLE_BYTES;
             pass++) {
            run_rounds(self, NULL, IDLE_WAIT);
            hp_backing_drop_cache(hp_heap_of(self));
            hp_list_scan(list);
        }
    }
    hp_heap_of(self)->cache.idle = false;
    hp_note_trim(self, start);
    errno = saved_errno;
}
