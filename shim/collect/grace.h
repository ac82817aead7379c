/* Grace periods, as rounds and pauses both provide them. */
#ifndef HP_GRACE_H
#define HP_GRACE_H

#include "trace/workspace.h"

struct hp_rounds {
    /* Any thread advances `opened`, while it equals `closed`. The rest is the coordinator's. */
    _Alignas(HP_LINE) struct hp_grace grace;
    _Atomic uint64_t closed;
    _Atomic uint64_t traced; /* the last round that has followed the roots */
    _Atomic uint64_t waited; /* how long threads have been signalled in vain, in nanoseconds */
    _Atomic uint64_t spoilt; /* the last round that did not count; see signal_deferral.c */

    /* Raised by each answer while a thread waits for one, and by each close. */
    _Alignas(HP_LINE) _Atomic uint32_t progress, waiters;

    /* For statistics. */
    _Alignas(HP_LINE) _Atomic uint64_t count, cuts, unresponsive;
};

extern HP_HIDDEN struct hp_rounds hp_rounds;

/* A thread that has called into the tracer. Its roots lie above `sp`, so the tracer's own frames
 * hold nothing. */
struct hp_safepoint {
    struct hp_thread *self;
    uintptr_t sp;
    const struct hp_domain *ignored; /* its own roots hold no blocks of this one; may be NULL */
};

/* Calls `function` with the registers on the stack at `sp`. Called last in a function, it leaves no
 * frame of the shim's above that. */
HP_HIDDEN long hp_at_safepoint(void *argument, long (*function)(void *argument, uintptr_t sp));

/* Ends a trace, and counts its work. */
void hp_grace_end_trace(struct hp_trace *trace);

/* For the coordinator: closes a round. If the roots were followed in it, the blocks from before the
 * last two rounds pass, which weigh `freed`. `whole` says that no thread has run meanwhile. */
void hp_grace_close(uint64_t round, bool traced, uint64_t freed, bool whole);

/* A thread has answered. Safe in a signal handler. */
void hp_grace_notify(void);
/* Sleeps until something has happened since `hp_rounds.progress` was `seen`, or for a moment. The
 * caller has counted itself among the waiters since before that. */
void hp_grace_sleep(uint32_t seen);

#endif
