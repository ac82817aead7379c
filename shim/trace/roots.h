/* A thread's roots: where it may keep pointers. */
#ifndef HP_ROOTS_H
#define HP_ROOTS_H

#include <ucontext.h>

#include "process/ranges.h"
#include "workspace.h"

void hp_roots_start(void);

/* Traces from the roots of a thread that is the caller or stands still. `context` is that of a
 * signal handler; without one, the registers are on the stack at `sp`; with neither, the record has
 * no thread. Only its hazards hold blocks of `ignored`, which may be NULL. False if the trace is
 * incomplete. */
bool hp_roots_trace(struct hp_trace *trace, struct hp_mutator *mutator, uintptr_t sp,
                    const ucontext_t *context, const struct hp_domain *ignored);

/* Adds one range. False if its memory is gone. */
bool hp_roots_add_range(struct hp_trace *trace, const struct hp_range *range);

/* Whether there is anything to trace on a record that has no running thread. */
bool hp_roots_are_left(const struct hp_mutator *absent);

#endif
