/* Dumps before the exit: at an interval, on request, and when a signal kills the process. */
#ifndef HP_LIVE_H
#define HP_LIVE_H

#include "os.h"

/* Starts the thread that writes dumps, if an option asks for one; again in the child of a fork. */
void hp_live_start(void);
void hp_live_stop(void);

/* Whether a dump is due when this signal arrives and the program does not handle it. */
bool hp_live_wants(int number);

/* These two run in a handler, with all signals blocked. */
void hp_live_request(void);
/* Dumps, and has the signal take its default action once the handler returns. A handler
 * that was installed without SA_SIGINFO passes NULL for the last two. */
void hp_live_die(int number, const siginfo_t *info, ucontext_t *context);

#endif
