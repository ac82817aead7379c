/* Parking: a thread in a blocking call is traced by others, and gets no signal. */
#ifndef HP_PARK_H
#define HP_PARK_H

#include "shim.h"

/* Whether a call may block for long enough that the thread should first give back memory. Those
 * that a signal handler is likely to make do not: the handler may have interrupted malloc. */
enum hp_call_kind { HP_CALL_BRIEF, HP_CALL_IDLE };

#define HP_CALL_ARGUMENTS 7

/* Calls `function` with the thread parked. The arguments count as roots. */
long hp_park_call(hp_function function, const long arguments[HP_CALL_ARGUMENTS],
                  enum hp_call_kind kind);
/* The same for a thread that is known to own `roots`, in a process with other threads. */
long hp_park_around(struct hp_roots *roots, hp_function function, const long *arguments);

/* Runs a signal handler of the program's, with the thread not parked. */
void hp_park_run_handler(hp_handler handler, int number, siginfo_t *info, void *context);

#endif
