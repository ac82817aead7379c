/* The dump of a process that a signal kills. */
#ifndef HP_DYING_H
#define HP_DYING_H

#include "os.h"

/* Whether a dump is due when this signal arrives and the program does not handle it. */
bool hp_dying_wants(int number);

/* Dumps, and has the signal take its default action once the handler returns; false if it has none
 * in this process. It runs with all signals blocked. A handler that was installed without
 * SA_SIGINFO passes NULL for the last two. */
bool hp_dying_dump(int number, const siginfo_t *info, ucontext_t *context);

#endif
