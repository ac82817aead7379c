/* System calls that were made past the wrappers, and that a signal of the shim's has interrupted.
 * All of this runs in signal handlers. */
#ifndef HP_RESTART_H
#define HP_RESTART_H

#include "reclaim/thread.h"
#include "sys/arch.h"

/* In the shim's handler: finishes the call, if `context` is that of one. */
void hp_restart_call(struct hp_thread *self, ucontext_t *context);
/* Around a handler of the program's. A call that its signal would have made fail must do so, and
 * stay failed. */
void hp_restart_before_handler(int number, ucontext_t *context);
void hp_restart_after_handler(struct hp_thread *self, const ucontext_t *context);

#endif
