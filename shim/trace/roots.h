/* A thread's roots: where it may keep pointers. */
#ifndef HP_ROOTS_H
#define HP_ROOTS_H

#include <ucontext.h>

#include "process/ranges.h"
#include "trace.h"

void hp_roots_start(void);

/* Each adds one kind of root of `mutator` to a trace. The thread is the caller, or stands still. */
void hp_roots_add_hazards(struct hp_trace *trace, const struct hp_mutator *mutator);
/* `context` is that of a signal handler; without one, the registers are on the stack at `sp`. */
void hp_roots_add_thread(struct hp_trace *trace, struct hp_mutator *mutator, uintptr_t sp,
                         const ucontext_t *context);
/* The registers that swapcontext or makecontext has saved. */
void hp_roots_add_context(struct hp_trace *trace, const ucontext_t *context);

/* Returns false if the range's memory is gone. */
bool hp_roots_add_range(struct hp_trace *trace, const struct hp_range *range);
void hp_roots_add_ranges(struct hp_trace *trace, const struct hp_mutator *owner);

#endif
