/* The dump of a process that a signal kills. */
#ifndef HP_FATAL_SIGNAL_H
#define HP_FATAL_SIGNAL_H

#include "sys/arch.h"
#include "sys/os.h"

/* Whether a dump is due when this signal arrives and the program does not handle it. */
bool hp_fatal_signal_wants(int number);

/* Dumps, and has the signal take its default action once the handler returns; false if it has none
 * in this process. It runs with all signals blocked. A handler that was installed without
 * SA_SIGINFO passes NULL for the last two. */
bool hp_fatal_signal_dump(int number, const siginfo_t *info, ucontext_t *context);

#endif
