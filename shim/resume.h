/* System calls that were made past the wrappers, and that a signal of the shim's has interrupted.
 * All of this runs in signal handlers. */
#ifndef HP_RESUME_H
#define HP_RESUME_H

#include "shim.h"

/* In the shim's handler: finishes the call, if `context` is that of one. */
void hp_resume_call(struct hp_shim_thread *me, ucontext_t *context);
/* Around a handler of the program's. A call that its signal would have made fail must do so, and
 * stay failed. */
void hp_resume_before_handler(int number, ucontext_t *context);
void hp_resume_after_handler(struct hp_shim_thread *me, const ucontext_t *context);

#endif
