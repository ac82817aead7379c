/* Dumps from a running program: at an interval, and on request. */
#ifndef HP_DUMP_THREAD_H
#define HP_DUMP_THREAD_H

#include "sys/base.h"

/* Starts the thread that writes dumps, if an option asks for one; again in the child of a fork. */
void hp_dump_thread_start(void);
void hp_dump_thread_stop(void);

/* Asks for a dump, from a handler with all signals blocked. */
void hp_dump_thread_request(void);

#endif
