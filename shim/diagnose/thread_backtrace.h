/* Finds out where the threads that hold blocks back are. Safe in a signal handler. */
#ifndef HP_THREAD_BACKTRACE_H
#define HP_THREAD_BACKTRACE_H

#include "backtrace.h"
#include "stats/pins.h"

/* What a thread holds back of the heap and of pools. */
struct hp_pins hp_thread_pins(const struct hp_thread *thread);

void hp_thread_backtrace_survey(void);
/* What the last survey found; 0 for nothing. */
hp_backtrace_id hp_thread_backtrace(const struct hp_thread *thread);

/* In the handler of the shim's signal. */
void hp_thread_backtrace_answer(struct hp_thread *self, const ucontext_t *context);

#endif
