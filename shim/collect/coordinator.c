/* Collects the answers to the open round. Any thread may do so for a moment, as the coordinator.
 *
 * It first learns which threads there are, then goes through the unregistered threads and then
 * through the records. That order matters, because an unregistered thread may register at any time.
 */
#include "coordinator.h"

#include "process/handshake.h"
#include "process/thread_discovery.h"
#include "round.h"
#include "stragglers.h"
#include "trace/pacer.h"

/* The coordinator's. */
static struct {
    uint64_t round;
    bool counted; /* the threads have been discovered */
    bool unregistered_answered;
    struct hp_thread *cursor; /* every record before it is done */
} state;

/* The running thread that the coordinator last stopped at, so that others need not look again. */
static struct hp_mutator *_Atomic laggard;

static bool has_answered(const struct hp_mutator *mutator)
{
    return hp_acquire(&mutator->answered) >= state.round;
}

static bool is_done(struct hp_thread *thread)
{
    struct hp_mutator *mutator = hp_mutator_of(thread);
    if (hp_thread_has_begun(thread) &&
        (has_answered(mutator) || hp_round_visit(mutator, state.round)))
        return true;
    if (hp_thread_life(thread) == HP_EXITING)
        hp_thread_reap(thread, false);
    return !hp_thread_has_begun(thread) && hp_round_visit_absent(mutator, state.round);
}

static bool collect(void)
{
    if (!state.counted && !(state.counted = hp_discover_threads()))
        return false;
    if (!state.unregistered_answered) {
        if (!(state.unregistered_answered = hp_discovery_all_answered(state.round)))
            return false;
        state.cursor = atomic_load(&hp_threads);
    }
    while (state.cursor && is_done(state.cursor)) {
        hp_race_point();
        state.cursor = state.cursor->next;
    }
    hp_release(&laggard, state.cursor ? hp_mutator_of(state.cursor) : NULL);
    return !state.cursor;
}

/* A thread that has been signalled is looked at again only now and then. */
static bool is_held_up(uint64_t round, bool ask)
{
    static _Atomic uint64_t next_look;
    const struct hp_mutator *mutator = hp_acquire(&laggard);
    if (!mutator || hp_load(&mutator->answered) >= round || hp_load(&mutator->state) >= HP_PARKED ||
        hp_thread_life(mutator->thread) != HP_RUNNING)
        return false;
    if (!ask || hp_load(&mutator->state) == HP_ACTIVE)
        return !ask;
    uint64_t now = hp_os_now();
    if (now < hp_load(&next_look))
        return true;
    hp_store(&next_look, now + 200 * HP_US);
    return false;
}

void hp_coordinate(struct hp_thread *self, bool ask)
{
    uint64_t mask;
    if (!hp_round_is_open() || is_held_up(hp_load(&hp_rounds.grace.opened), ask) ||
        !hp_handshake_try_lock(&mask))
        return;
    hp_store(&hp_mutator_of(self)->busy, true);
    uint64_t round = atomic_load(&hp_rounds.grace.opened);
    if (state.round != round) {
        memset(&state, 0, sizeof state);
        state.round = round;
    }
    if (hp_load(&hp_rounds.closed) != round) {
        uint64_t start = hp_os_thread_time(0);
        bool complete = collect();
        hp_pacer_spent(hp_less(hp_os_thread_time(0), start), 0);
        if (complete)
            hp_round_close(round);
        else if (ask)
            hp_signal_stragglers(round, hp_load(&laggard) &&
                                            hp_load(&hp_load(&laggard)->state) != HP_ACTIVE);
    }
    hp_release(&hp_mutator_of(self)->busy, false);
    hp_handshake_unlock(mask);
}

void hp_coordinator_after_fork(void)
{
    state.round = 0;
    hp_store(&laggard, NULL);
    hp_store(&hp_rounds.waiters, 0);
    hp_stragglers_after_fork();
}
