/* Finds out where the threads that hold blocks back are. Safe in a signal handler. */
#ifndef HP_WHERE_H
#define HP_WHERE_H

#include "backtrace.h"
#include "shim.h"

void hp_where_survey(void);
/* What the last survey found; 0 for nothing. */
hp_backtrace_id hp_where_is(const struct hp_shim_thread *thread);

/* In the handler of the shim's signal. */
void hp_where_answer(struct hp_shim_thread *me, const ucontext_t *context);

#endif
