/* Dumps from a running program: at an interval, and on request. */
#ifndef HP_LIVE_H
#define HP_LIVE_H

#include "os.h"

/* Starts the thread that writes dumps, if an option asks for one; again in the child of a fork. */
void hp_live_start(void);
void hp_live_stop(void);

/* Asks for a dump, from a handler with all signals blocked. */
void hp_live_request(void);

#endif
