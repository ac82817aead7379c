/* Rounds: how every thread comes to trace its own roots, while the others run. */
#ifndef HP_ROUND_H
#define HP_ROUND_H

#include "grace.h"
#include "process/ranges.h"

static inline bool hp_round_is_open(void)
{
    uint64_t closed = atomic_load(&hp_rounds.closed);
    return atomic_load(&hp_rounds.grace.opened) != closed;
}

/* Opens a round, unless one is open. With `paired`, every other one only takes notes. */
void hp_round_open(bool paired);

/* Answers the open round for the calling thread, if it has not yet. */
void hp_round_answer(const struct hp_safepoint *at);
/* The same, for hp_at_safepoint. */
long hp_round_answer_at(void *self, uintptr_t sp);
/* The same in a signal handler, with `mutator->busy` taken. */
void hp_round_answer_signal(struct hp_mutator *mutator, const ucontext_t *context);

/* Does the work of two rounds at once, in a process that has a single thread. */
void hp_round_alone(const struct hp_safepoint *at);

/* Traces one range for the open round, if there is one. Signals are blocked. */
bool hp_round_trace_range(const struct hp_range *range);

/* For the coordinator, whose signals are blocked: traces a thread that is parked, or the leavings
 * on a record that has no running thread. False if that has changed meanwhile. */
bool hp_round_visit(struct hp_mutator *parked, uint64_t round);
bool hp_round_visit_absent(struct hp_mutator *absent, uint64_t round);
void hp_round_close(uint64_t round);

#endif
