/* System calls that were made past the wrappers, and that a signal of the shim's has made fail.
 * Both functions run in signal handlers. */
#ifndef HP_RESUME_H
#define HP_RESUME_H

#include "shim.h"

/* In the shim's handler: finishes the call, if `context` is that of one. */
void hp_resume_call(struct hp_shim_thread *me, ucontext_t *context);
/* After a handler of the program's: a call that has failed for its signal must stay failed. */
void hp_resume_note_handler(struct hp_shim_thread *me, const ucontext_t *context);

#endif
