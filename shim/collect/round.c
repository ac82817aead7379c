/* Automatic hazards: the answers to a round, and why they are enough.
 *
 * No thread is stopped. In a round each thread, at a moment of its own, traces from its roots and
 * pins the freed blocks that it reaches. A parked thread is traced by the coordinator, and cannot
 * leave its call meanwhile. A pin is a mark that stays until a scan uses it up, and then the block
 * starts afresh. A block Z is released if it has no pin after two whole rounds, P and Q, that
 * both opened after it was freed.
 *
 * Say thread A uses Z after that, by the guarantee. The program makes no new link to a block that
 * it has freed, so when A answered Q it already held the head of a chain to Z, each block of which
 * is freed, or held, or near its roots with links that stand still. A trace passes through the
 * last kind as it is. Take any other block Y. It leads to Z, so it was unlinked before P opened,
 * and from then on some thread B held it until it was freed. When B answered P, either it held Y,
 * and noted that in the table of held blocks, or it had marked Y freed. A trace of Q passes through
 * both kinds. So A, which stood still while it traced, reached Z and pinned it. A link that is
 * erased before A's trace reads it is one that A can no longer follow either.
 *
 * One round would not do: B could free Y, or erase its link, after A has stopped at Y. But P is
 * needed only for its notes, so where the next round is opened right behind it, it follows nothing.
 *
 * Ordering. Stamping a chunk is a fence and a load of `opened` (hp_list_stamp), and a thread loads
 * `opened` before it reads its roots: so once it answers a later round it can only find the block
 * unlinked. An answer ends with a release of `answered`, the coordinator acquires that before it
 * stores `closed`, and the next round and every scan load `closed` or `passed` first. So marks,
 * pins and notes of held blocks need no fence of their own, and neither do slots, which are roots.
 *
 * A trace may read a block that is live, or that it has pinned: neither can be released until
 * this thread has answered again. heap.c covers the one pin that can be lost.
 *
 * A new thread has only its argument. Its creator publishes the record and then answers, so an
 * open round sees the argument on the creator's stack and a later one sees it in the record. */
#include "round.h"

#include "options/options.h"
#include "process/park.h"
#include "process/signal_deferral.h"
#include "reclaim/hazards.h"
#include "trace/pacer.h"
#include "trace/roots.h"
#include "trace/trace.h"

static _Atomic uint64_t notes_round; /* the last that only takes notes */
static _Atomic uint64_t freed_at[2]; /* the weight that had been freed when a round opened */

void hp_round_open(bool paired)
{
    uint64_t closed = atomic_load(&hp_rounds.closed), freed = hp_pacer_freed(0);
    if (hp_load(&hp_rounds.grace.opened) != closed)
        return;
    hp_deferral_review();
    /* A thread that has seen this has answered before the coordinator looks, which sees it too. */
    if (paired && atomic_load(&notes_round) < closed)
        hp_raise(&notes_round, closed + 1);
    if (!atomic_compare_exchange_strong(&hp_rounds.grace.opened, &closed, closed + 1))
        return;
    hp_store(&freed_at[(closed + 1) % 2], freed);
    /* The epoch lets scans tell read sections that began later from those that matter. */
    hp_clock_advance();
}

/* A late caller may find a later round there, but then its own has closed. */
static struct hp_trace *begin_trace(uint64_t round, uint64_t still_since)
{
    return hp_trace_begin(
        round, atomic_load(&notes_round) == round ? HP_TRACE_NOTES : HP_TRACE_NEAR, still_since);
}

void hp_round_close(uint64_t round)
{
    hp_grace_close(round, atomic_load(&notes_round) != round, hp_load(&freed_at[(round - 1) % 2]),
                   false);
}

/* A trace that runs out of memory is no answer, so the round stays open. */
static bool trace_roots(uint64_t round, struct hp_mutator *mutator, uintptr_t sp,
                        const ucontext_t *context, const struct hp_domain *ignored)
{
    bool parked = sp && mutator->thread != hp_self, complete, again;
    uint64_t still_since = parked ? hp_load(&mutator->parked_at) : UINT64_MAX;
    do {
        struct hp_trace *trace = begin_trace(round, still_since);
        if (!trace)
            return false;
        trace->visited_state = parked ? &mutator->state : NULL;
        complete = hp_roots_trace(trace, mutator, sp, context, ignored);
        again = !complete && trace->continued;
        still_since = UINT64_MAX;
        hp_grace_end_trace(trace);
    } while (again);
    hp_race_point();
    return complete;
}

static bool answer(uint64_t round, struct hp_mutator *mutator, uintptr_t sp,
                   const ucontext_t *context, const struct hp_domain *ignored)
{
    if (!trace_roots(round, mutator, sp, context, ignored))
        return false;
    hp_release(&mutator->answered, round);
    if (hp_load(&mutator->unresponsive))
        hp_store(&mutator->unresponsive, false);
    return true;
}

static bool is_due(const struct hp_mutator *mutator, uint64_t *round)
{
    *round = atomic_load(&hp_rounds.grace.opened);
    return hp_load(&mutator->answered) < *round && atomic_load(&hp_rounds.closed) < *round &&
           !hp_pausing();
}

/* With signals deferred, no handler can move a pointer behind the trace, or stall it. */
HP_NOINLINE static bool answer_here(const struct hp_safepoint *at, uint64_t alone)
{
    struct hp_mutator *mutator = hp_mutator_of(at->self);
    uint64_t start = hp_os_thread_time(0), mask = hp_defer_signals(mutator), round = alone;
    bool answered = false;
    if (alone || is_due(mutator, &round)) {
        hp_store(&mutator->busy, true);
        answered = answer(round, mutator, at->sp, NULL, at->ignored);
        hp_release(&mutator->busy, false);
    }
    hp_allow_signals(mutator, mask);
    hp_pacer_spent(hp_less(hp_os_thread_time(0), start), 0);
    hp_grace_notify();
    return answered;
}

void hp_round_answer(const struct hp_safepoint *at)
{
    uint64_t round;
    /* A parked call may free too. The coordinator answers for it, and answers must not overlap. */
    if (hp_load(&hp_mutator_of(at->self)->state) < HP_PARKED &&
        is_due(hp_mutator_of(at->self), &round))
        answer_here(at, 0);
}

long hp_round_answer_at(void *self, uintptr_t sp)
{
    hp_round_answer(&(struct hp_safepoint){self, sp, NULL});
    return 0;
}

void hp_round_answer_signal(struct hp_mutator *mutator, const ucontext_t *context)
{
    uint64_t round;
    if (!is_due(mutator, &round))
        return;
    /* A thread that has lost its processor holds the pointers of long ago, and a queue's history
     * lies behind them. If it has been freeing, it gets a few chances to answer at a poll instead.
     */
    if (mutator->excuses && atomic_load(&notes_round) != round) {
        mutator->excuses--;
        hp_store(&mutator->excused_until, hp_os_now() + 100 * HP_US);
        /* As an adopter does, so that the next free polls. */
        hp_store(&hp_heap_of(mutator->thread)->list.budget, 0);
        return;
    }
    uint64_t start = hp_os_thread_time(0);
    answer(round, mutator, 0, context, NULL);
    hp_pacer_spent(hp_less(hp_os_thread_time(0), start), 0);
    hp_grace_notify();
}

/* The only holder of blocks is the tracer itself, so the first of the two rounds adds nothing. */
void hp_round_alone(const struct hp_safepoint *at)
{
    uint64_t round = atomic_load(&hp_rounds.grace.opened) + 2;
    hp_clock_advance();
    if (!answer_here(at, round))
        return;
    atomic_store(&hp_rounds.grace.opened, round);
    hp_grace_close(round, true, hp_pacer_freed(0), true);
}

bool hp_round_trace_range(const struct hp_range *range)
{
    uint64_t round = atomic_load(&hp_rounds.grace.opened);
    if (atomic_load(&hp_rounds.closed) >= round || hp_pausing())
        return true;
    struct hp_trace *trace = begin_trace(round, UINT64_MAX);
    if (!trace)
        return false;
    hp_roots_add_range(trace, range);
    bool complete = hp_trace_follow(trace);
    hp_grace_end_trace(trace);
    return complete;
}

bool hp_round_visit(struct hp_mutator *parked, uint64_t round)
{
    if (!hp_park_hold(parked))
        return false;
    bool answered = answer(round, parked, parked->parked_sp, NULL, NULL);
    hp_park_release(parked);
    return answered;
}

bool hp_round_visit_absent(struct hp_mutator *absent, uint64_t round)
{
    bool complete = !hp_roots_are_left(absent) || trace_roots(round, absent, 0, NULL, NULL);
    /* Orders the reads of the trace before this load: a thread that began meanwhile may have moved
     * its pointers, and must answer for itself. */
    atomic_thread_fence(memory_order_acquire);
    return complete && !hp_thread_has_begun(absent->thread);
}
