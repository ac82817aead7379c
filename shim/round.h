/* Rounds: how every thread comes to trace its roots. */
#ifndef HP_ROUND_H
#define HP_ROUND_H

#include "ranges.h"
#include "shim.h"

struct hp_rounds {
    _Alignas(HP_LINE) _Atomic uint64_t opened; /* any thread, while it equals `closed` */
    /* The rest is the driver's. */
    _Atomic uint64_t closed;
    _Atomic uint64_t passed;    /* blocks with a lower stamp have been through two rounds */
    _Atomic size_t least_batch; /* the charge that pays for a round like the last one */
    _Atomic uint64_t waited;    /* how long the open round has been asking, in nanoseconds */
    _Atomic uint64_t spoilt;    /* the last round that did not count; see quiet.c */
    /* The oldest read section when the last round but one closed. */
    _Atomic uint64_t oldest_section;

    /* For statistics. */
    _Alignas(HP_LINE) _Atomic uint64_t count, signals, cuts, unresponsive;
};

extern HP_HIDDEN struct hp_rounds hp_rounds;

static inline bool hp_round_is_open(void)
{
    uint64_t closed = atomic_load(&hp_rounds.closed);
    return atomic_load(&hp_rounds.opened) != closed;
}

/* Opens a round, unless one is open. */
void hp_round_open(void);

/* Answers the open round for the calling thread, if it has not yet. Its own stack does not hold
 * blocks of `ignored`, which may be NULL. */
void hp_round_answer(struct hp_shim_thread *me, const struct hp_queue *ignored);
/* The same in a signal handler, with `roots->busy` taken. */
void hp_round_answer_signal(struct hp_roots *roots, const ucontext_t *context);
/* Does the work of two rounds at once, in a process that has a single thread. */
void hp_round_alone(struct hp_shim_thread *me, const struct hp_queue *ignored);

/* Traces one range for the open round, if there is one. Signals are blocked. */
bool hp_round_trace_range(struct hp_roots *own, const struct hp_range *range);

/* For the driver, whose signals are blocked: traces a thread that is parked, or the leavings on a
 * record that has no running thread. False if that has changed meanwhile. */
bool hp_round_visit(struct hp_roots *own, struct hp_roots *parked, uint64_t round);
bool hp_round_visit_absent(struct hp_roots *own, struct hp_roots *absent, uint64_t round);
void hp_round_close(uint64_t round);

/* Some roots cannot be known, so nothing is released from now on. */
void hp_round_halt(const char *why);

/* Works towards closing the open round without waiting. With `ask`, threads that are running and
 * have not answered get a signal. It does nothing while another thread is the driver. */
void hp_drive(struct hp_shim_thread *me, bool ask);
/* Sends the signal to the running threads that `wanted` picks, unless another is the driver. */
void hp_drive_ask(bool (*wanted)(const struct hp_shim_thread *thread));
/* Makes the caller the driver, with signals blocked; waits for that if need be. */
uint64_t hp_drive_lock(void);
void hp_drive_unlock(uint64_t mask);
void hp_drive_after_fork(void);

#endif
