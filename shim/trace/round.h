/* Rounds: how every thread comes to trace its roots. */
#ifndef HP_ROUND_H
#define HP_ROUND_H

#include "process/ranges.h"

struct hp_rounds {
    /* Any thread advances `opened`, while it equals `closed`. The rest is the coordinator's. */
    _Alignas(HP_LINE) struct hp_grace grace;
    _Atomic uint64_t closed;
    _Atomic uint64_t waited; /* how long the open round has been asking, in nanoseconds */
    _Atomic uint64_t spoilt; /* the last round that did not count; see signal_deferral.c */
    /* For statistics. */
    _Alignas(HP_LINE) _Atomic uint64_t count, cuts, unresponsive;
};

extern HP_HIDDEN struct hp_rounds hp_rounds;

static inline bool hp_round_is_open(void)
{
    uint64_t closed = atomic_load(&hp_rounds.closed);
    return atomic_load(&hp_rounds.grace.opened) != closed;
}

/* Opens a round, unless one is open. */
void hp_round_open(void);

/* Answers the open round for the calling thread, if it has not yet. Its own stack does not hold
 * blocks of `ignored`, which may be NULL. */
void hp_round_answer(struct hp_thread *self, const struct hp_domain *ignored);
/* The same in a signal handler, with `mutator->busy` taken. */
void hp_round_answer_signal(struct hp_mutator *mutator, const ucontext_t *context);
/* Does the work of two rounds at once, in a process that has a single thread. */
void hp_round_alone(struct hp_thread *self, const struct hp_domain *ignored);

/* Traces one range for the open round, if there is one. Signals are blocked. */
bool hp_round_trace_range(const struct hp_range *range);

/* For the coordinator, whose signals are blocked: traces a thread that is parked, or the leavings
 * on a record that has no running thread. False if that has changed meanwhile. */
bool hp_round_visit(struct hp_mutator *parked, uint64_t round);
bool hp_round_visit_absent(struct hp_mutator *absent, uint64_t round);
void hp_round_close(uint64_t round);

#endif
