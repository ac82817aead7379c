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
 * is freed or held. Take any such block Y. It leads to Z, so it was unlinked before P opened, and
 * from then on some thread B held it until it was freed. When B answered P, either it held Y, and
 * noted that in the table of held blocks, or it had marked Y freed. A trace of Q passes through
 * both kinds. So A, which stood still while it traced, reached Z and pinned it. A link that is
 * erased before A's trace reads it is one that A can no longer follow either.
 *
 * One round would not do: B could free Y, or erase its link, after A has stopped at Y.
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

#include "process/handshake_signal.h"
#include "process/process.h"
#include "process/signal_deferral.h"
#include "reclaim/hazards.h"
#include "roots.h"
#include "trace_thread.h"

/* A batch should take much longer to free than a round takes, within limits: it is memory that is
 * held back. These are rough costs in nanoseconds, and the weight that one pays for. */
#define NS_PER_BLOCK 16
#define NS_PER_LOOK_UP 20
#define NS_PER_ANSWER 150
#define NS_PER_SIGNAL 3000
#define BYTES_PER_NS 4
#define CHARGE_PER_NS 32

/* The limits. Only one batch waits in a process with one thread, and several in any other. */
#define CHARGE_ALONE (6 * HP_MIB)
#define CHARGE_SHARED (2 * HP_MIB)
#define CHARGE_PER_THREAD (8 * HP_KIB)
#define CHARGE_FOR_SLOW_ROUNDS (64 * HP_MIB) /* at two bytes for each nanosecond */

struct hp_rounds hp_rounds = {.grace.opened = 1, .closed = 1};

static _Atomic uint64_t bytes_read, other_ns, freeing_threads;      /* in the open round */
static uint64_t signals_before, surprises_before, section_at_close; /* the coordinator's */

void hp_round_open(void)
{
    uint64_t closed = atomic_load(&hp_rounds.closed);
    if (hp_load(&hp_rounds.grace.opened) == closed)
        hp_deferral_review();
    /* The epoch lets scans tell read sections that began later from those that matter. */
    if (atomic_compare_exchange_strong(&hp_rounds.grace.opened, &closed, closed + 1))
        hp_clock_advance();
}

static void size_next_batch(void)
{
    uint64_t bytes = atomic_exchange(&bytes_read, 0), signals = hp_load(&hp_handshake_signals);
    uint64_t ns = atomic_exchange(&other_ns, 0) + bytes / BYTES_PER_NS +
                  (signals - signals_before) * NS_PER_SIGNAL;
    size_t limit = hp_process_is_single_threaded() ? CHARGE_ALONE : CHARGE_SHARED;
    limit = hp_max(limit, hp_load(&hp_thread_records) * CHARGE_PER_THREAD);
    limit = hp_max(limit, hp_max(bytes / 4, hp_min(2 * ns, CHARGE_FOR_SLOW_ROUNDS)));
    signals_before = signals;
    hp_store(&hp_rounds.grace.least_batch,
             hp_min(ns * CHARGE_PER_NS, limit) / hp_max(atomic_exchange(&freeing_threads, 0), 1));
}

void hp_round_close(uint64_t round)
{
    size_next_batch();
    hp_count(&hp_rounds.count, 1);
    hp_store(&hp_rounds.waited, 0);
    /* What a section that had ended by the last close handed on, this round has found. */
    uint64_t oldest = hp_sections_oldest();
    atomic_store(&hp_rounds.grace.oldest_section,
                 hp_process_is_single_threaded() ? oldest : section_at_close);
    section_at_close = oldest;
    uint64_t surprises = hp_deferral_review();
    if (surprises != surprises_before)
        atomic_store(&hp_rounds.spoilt, round);
    surprises_before = surprises;
    if (!hp_process_is_halted() && round >= hp_load(&hp_rounds.spoilt) + 2)
        atomic_store(&hp_rounds.grace.passed, round - 1);
    atomic_store(&hp_rounds.closed, round);
}

static bool finish(struct hp_trace *trace, struct hp_mutator *mutator)
{
    hp_roots_add_ranges(trace, mutator);
    bool complete = hp_trace_follow(trace);
    atomic_fetch_add(&bytes_read, trace->bytes_read);
    atomic_fetch_add(&other_ns, NS_PER_ANSWER + trace->blocks_read * NS_PER_BLOCK +
                                    trace->look_ups * NS_PER_LOOK_UP);
    if (trace->cuts)
        atomic_fetch_add(&hp_rounds.cuts, trace->cuts);
    struct hp_trace_thread *record = hp_trace_of(mutator->thread);
    if (record && hp_load(&record->freeing)) {
        hp_store(&record->freeing, hp_load(&record->freeing) - 1);
        atomic_fetch_add(&freeing_threads, 1);
    }
    if (record && complete && (trace->pins.total || record->pins.total))
        record->pins = trace->pins;
    return complete;
}

/* A trace that runs out of memory is no answer, so the round stays open. */
static bool answer(uint64_t round, struct hp_mutator *mutator, uintptr_t sp,
                   const ucontext_t *context, const struct hp_domain *ignored)
{
    struct hp_trace *trace = hp_trace_begin(round);
    if (!trace)
        return false;
    trace->watched = mutator->thread && mutator->thread != hp_self ? &mutator->state : NULL;
    trace->expected = HP_VISITED;
    hp_roots_add_hazards(trace, mutator);
    if (ignored) {
        hp_trace_follow(trace);
        trace->ignored = ignored;
    }
    /* The thread that dumps has the addresses of pins on its stack, and never follows them. */
    if (!mutator->thread || !mutator->thread->internal)
        hp_roots_add_thread(trace, mutator, sp, context);
    hp_race_point();
    bool complete = finish(trace, mutator);
    hp_trace_end(trace);
    if (!complete)
        return false;
    hp_race_point();
    hp_release(&mutator->answered, round);
    if (hp_load(&mutator->unresponsive))
        hp_store(&mutator->unresponsive, false);
    return true;
}

static bool is_due(const struct hp_mutator *mutator, uint64_t *round)
{
    *round = atomic_load(&hp_rounds.grace.opened);
    return hp_load(&mutator->answered) < *round && atomic_load(&hp_rounds.closed) < *round;
}

/* With signals blocked, no handler can move a pointer behind the trace, or stall it. */
HP_NOINLINE static bool answer_here(struct hp_mutator *mutator, uintptr_t sp,
                                    const struct hp_domain *ignored, uint64_t alone)
{
    uint64_t mask = hp_defer_signals(mutator), round = alone;
    bool answered = false;
    if (alone || is_due(mutator, &round)) {
        hp_store(&mutator->busy, true);
        answered = answer(round, mutator, sp, NULL, ignored);
        hp_release(&mutator->busy, false);
    }
    hp_allow_signals(mutator, mask);
    return answered;
}

HP_NOINLINE static bool spill_and_answer(struct hp_mutator *mutator,
                                         const struct hp_domain *ignored, uint64_t alone)
{
    uintptr_t registers[HP_SPILL_WORDS];
    bool answered = answer_here(mutator, hp_arch_spill(&registers), ignored, alone);
    __asm__ volatile("" : : "m"(registers)); /* the frame outlives the call */
    return answered;
}

void hp_round_answer(struct hp_thread *self, const struct hp_domain *ignored)
{
    uint64_t round;
    /* A parked call may free too. The coordinator answers for it, and two answers must not overlap.
     */
    if (hp_load(&hp_mutator_of(self)->state) < HP_PARKED && is_due(hp_mutator_of(self), &round))
        spill_and_answer(hp_mutator_of(self), ignored, 0);
}

void hp_round_answer_signal(struct hp_mutator *mutator, const ucontext_t *context)
{
    uint64_t round;
    if (is_due(mutator, &round)) {
        answer(round, mutator, 0, context, NULL);
    }
}

/* The only holder of blocks is the tracer itself, so the first of the two rounds adds nothing. */
void hp_round_alone(struct hp_thread *self, const struct hp_domain *ignored)
{
    uint64_t round = atomic_load(&hp_rounds.grace.opened) + 2;
    hp_clock_advance();
    if (!spill_and_answer(hp_mutator_of(self), ignored, round))
        return;
    atomic_store(&hp_rounds.grace.opened, round);
    hp_round_close(round);
}

bool hp_round_trace_range(const struct hp_range *range)
{
    uint64_t round = atomic_load(&hp_rounds.grace.opened);
    if (atomic_load(&hp_rounds.closed) >= round)
        return true;
    struct hp_trace *trace = hp_trace_begin(round);
    if (!trace)
        return false;
    hp_roots_add_range(trace, range);
    bool complete = hp_trace_follow(trace);
    hp_trace_end(trace);
    return complete;
}

bool hp_round_visit(struct hp_mutator *parked, uint64_t round)
{
    uint32_t state = HP_PARKED;
    if (!atomic_compare_exchange_strong(&parked->state, &state, HP_VISITED))
        return false;
    bool answered = answer(round, parked, parked->parked_sp, NULL, NULL);
    if (atomic_exchange(&parked->state, HP_PARKED) == HP_WAKING)
        hp_os_futex_wake(&parked->state);
    return answered;
}

bool hp_round_visit_absent(struct hp_mutator *absent, uint64_t round)
{
    struct hp_trace *trace = hp_trace_begin(round);
    if (!trace)
        return false;
    hp_roots_add_hazards(trace, absent);
    hp_roots_add_ranges(trace, absent);
    hp_race_point();
    bool complete = hp_trace_follow(trace);
    hp_trace_end(trace);
    /* Orders the reads of the trace before this load: a thread that began meanwhile may have moved
     * its pointers, and must answer for itself. */
    atomic_thread_fence(memory_order_acquire);
    return complete && !hp_thread_has_begun(absent->thread);
}
