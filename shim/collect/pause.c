/* HP_MODE=full: a program that would be correct if free() did nothing is correct.
 *
 * The collector signals each running thread, which then waits in its handler with its registers on
 * its stack, and holds each parked one in its call. It goes on until the kernel's count of threads
 * is that of the threads that stand still. None of those can exit or make another, so from then on
 * no pointer moves. Only then does it advance the round: a block with an older stamp was marked
 * freed before that. It pins every freed block that any root, hazard or other memory leads to. The
 * program has no pointer to any other, and can never get one, so those pass.
 *
 * A thread may be stopped inside the shim. One that is releasing blocks has taken them from an
 * earlier pause, which found no pointer to them. One that is using up a pin stamps its block anew
 * afterwards.
 *
 * If a thread does not stop in time, the others go on and nothing passes. They are not stopped
 * again until it has taken its signal. */
#include "pause.h"

#include "options/options.h"
#include "process/handshake.h"
#include "process/park.h"
#include "process/thread_discovery.h"
#include "reclaim/hazards.h"
#include "stragglers.h"
#include "sys/message.h"
#include "trace/freed_map.h"
#include "trace/pacer.h"
#include "trace/roots.h"
#include "trace/sweep.h"

/* How long threads wait for one that does not stop: at first, and after it has happened often. */
#define LEAST_PATIENCE (10 * HP_MS)
#define MOST_PATIENCE (80 * HP_MS)

struct hp_pauses hp_pauses;

/* The collector's. */
static _Atomic uint64_t attempt; /* odd during a pause; threads answer with it */
static _Atomic uint32_t resumed; /* rises at the end of each attempt */
static uint64_t patience = LEAST_PATIENCE, next_attempt;
static struct hp_trace *shared_trace;
static uint64_t traced_round;
static bool complete;
static unsigned failures;
static atomic_bool warned;

void hp_pause_stand_still(struct hp_mutator *mutator, const ucontext_t *context)
{
    uint32_t seen = atomic_load(&resumed);
    uint64_t now = atomic_load(&attempt);
    /* A thread that has registered since it was signalled is stopped through its record. */
    if (!hp_process_owns_memory() || (!mutator->thread && hp_discovery_has_record(hp_os_tid())))
        return;
    mutator->stopped_at = context;
    hp_store(&mutator->unresponsive, false);
    hp_release(&mutator->answered, now);
    hp_grace_notify();
    for (; now % 2 && atomic_load(&attempt) == now; seen = atomic_load(&resumed))
        hp_os_futex_wait(&resumed, seen, 0);
}

static bool is_held(const struct hp_mutator *mutator)
{
    return hp_load(&mutator->state) >= HP_VISITED;
}

/* Returns the number of threads with a record that stand still, or 0 if there is one that runs. */
static size_t hold_records(uint64_t now)
{
    size_t still = 0;
    bool all = true;
    HP_FOR_EACH_THREAD (thread) {
        struct hp_mutator *mutator = hp_mutator_of(thread);
        if (hp_thread_life(thread) == HP_EXITING)
            hp_thread_reap(thread, false);
        if (!hp_thread_has_begun(thread))
            continue;
        if (thread == hp_self || (hp_acquire(&mutator->answered) < now && hp_park_hold(mutator)))
            hp_store(&mutator->answered, now);
        all &= hp_acquire(&mutator->answered) == now;
        still++;
    }
    return all ? still : 0;
}

static bool stop_the_world(uint64_t now)
{
    uint64_t deadline = hp_os_now() + patience;
    for (;;) {
        uint32_t seen = atomic_load(&hp_rounds.progress);
        size_t still = hold_records(now);
        hp_race_point();
        if (still && hp_discovery_is_everyone(now, still))
            return true;
        if (hp_os_now() > deadline)
            return false;
        if (still)
            hp_discover_threads();
        hp_signal_stragglers(now, false);
        hp_grace_sleep(seen);
        if (atomic_load(&hp_rounds.progress) != seen)
            deadline = hp_max(deadline, hp_os_now() + LEAST_PATIENCE / 2);
    }
}

static void resume_the_world(void)
{
    atomic_fetch_add(&attempt, 1);
    atomic_fetch_add(&resumed, 1);
    HP_FOR_EACH_THREAD (thread)
        if (is_held(hp_mutator_of(thread)))
            hp_park_release(hp_mutator_of(thread));
    hp_os_futex_wake(&resumed, INT32_MAX);
}

/* Check mode first traces each thread as `auto` would, to learn what that misses. */
static void trace_thread(struct hp_mutator *mutator, uintptr_t sp, const struct hp_domain *ignored)
{
    /* A thread may have begun and ended between the look at its record and the count. */
    bool stopped = hp_acquire(&mutator->answered) == hp_load(&attempt);
    const ucontext_t *context = stopped && !sp && !is_held(mutator) ? mutator->stopped_at : NULL;
    sp = is_held(mutator) ? mutator->parked_sp : sp;
    bool follows = traced_round % 2 == hp_load(&hp_rounds.grace.opened) % 2;
    struct hp_trace *trace =
        shared_trace
            ? shared_trace
            : hp_trace_begin(traced_round, follows ? HP_TRACE_NEAR : HP_TRACE_NOTES, UINT64_MAX);
    complete &= trace && hp_roots_trace(trace, mutator, sp, context, ignored);
    if (trace && !shared_trace)
        hp_grace_end_trace(trace);
}

static void trace_unregistered(struct hp_mutator *mutator)
{
    trace_thread(mutator, 0, NULL);
}

static void trace_threads(const struct hp_safepoint *at)
{
    HP_FOR_EACH_THREAD (thread)
        trace_thread(hp_mutator_of(thread), thread == at->self ? at->sp : 0,
                     thread == at->self ? at->ignored : NULL);
    hp_discovery_for_each(trace_unregistered);
}

static void spoil(uint64_t round)
{
    atomic_store(&hp_rounds.spoilt, round);
    failures++;
}

static void collect(const struct hp_safepoint *at, uint64_t start)
{
    uint64_t freed = hp_pacer_freed(0), last = atomic_fetch_add(&hp_rounds.grace.opened, 2) + 2;
    hp_clock_advance();
    hp_race_point();
    complete = true;
    shared_trace = NULL;
    for (traced_round = last - 1; hp_options.mode == HP_MODE_CHECK && traced_round <= last;
         traced_round++)
        trace_threads(at);
    struct hp_trace *trace = shared_trace = hp_trace_begin(last, HP_TRACE_FREED, UINT64_MAX);
    /* No budget makes up for the time that goes with the number of freed blocks. */
    uint64_t before_map = hp_os_now();
    complete &= hp_freed_map_build();
    start += hp_os_now() - before_map;
    if (trace) {
        trace_threads(at);
        trace->ignored = at->ignored;
        complete = complete && hp_sweep_memory(trace, at->sp);
        hp_grace_end_trace(trace);
    }
    if (!trace || !complete)
        spoil(last);
    hp_pacer_spent(hp_os_now() - start, 0);
    hp_grace_close(last, true, freed, true);
}

static bool has_straggler(void)
{
    HP_FOR_EACH_THREAD (thread)
        if (hp_thread_has_begun(thread) && hp_load(&hp_mutator_of(thread)->state) == HP_SIGNALLED)
            return true;
    return false;
}

static void try_pause(const struct hp_safepoint *at)
{
    uint64_t start = hp_os_now(), now = atomic_fetch_add(&attempt, 1) + 1;
    atomic_fetch_add(&hp_rounds.waiters, 1);
    bool stopped = stop_the_world(now);
    atomic_fetch_sub(&hp_rounds.waiters, 1);
    if (stopped)
        collect(at, start);
    resume_the_world();
    uint64_t length = hp_os_now() - start;
    hp_count(&hp_pauses.count, 1);
    hp_count(&hp_pauses.ns_total, length);
    hp_raise(&hp_pauses.ns_max, length);
    next_attempt = stopped ? 0 : start + 5 * length;
    patience = stopped ? LEAST_PATIENCE : hp_min(2 * patience, MOST_PATIENCE);
}

/* Without /proc, there is no use in stopping anybody. */
static void give_up(void)
{
    uint64_t round = atomic_fetch_add(&hp_rounds.grace.opened, 2) + 2;
    spoil(round);
    hp_grace_close(round, true, hp_pacer_freed(0), false);
}

void hp_pause(const struct hp_safepoint *at, uint64_t closed)
{
    uint64_t mask;
    if (!hp_handshake_try_lock(&mask))
        return;
    hp_store(&hp_mutator_of(at->self)->busy, true);
    if (next_attempt && (hp_os_now() < next_attempt || has_straggler()))
        hp_signal_stragglers(hp_load(&attempt) - 1, true);
    else if (atomic_load(&hp_rounds.closed) == closed && hp_os_task_count())
        try_pause(at);
    else if (atomic_load(&hp_rounds.closed) == closed)
        give_up();
    if (failures >= 3 && !atomic_exchange(&warned, true))
        hp_warn("HP_MODE=%s: the program's memory cannot be read, so freed blocks are kept; let it "
                "open /proc/self/maps, or use HP_MODE=auto",
                hp_mode_names[hp_options.mode]);
    hp_release(&hp_mutator_of(at->self)->busy, false);
    hp_handshake_unlock(mask);
}

/* A fork that runs no handlers may have come in the middle of a pause. */
void hp_pause_after_fork(void)
{
    hp_store(&attempt, (hp_load(&attempt) + 2) & ~UINT64_C(1));
    hp_store(&hp_rounds.closed,
             hp_pausing() ? hp_load(&hp_rounds.grace.opened) : hp_load(&hp_rounds.closed));
    next_attempt = 0;
}
