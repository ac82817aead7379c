/* Signal handlers of the program's. */
#ifndef HP_HANDLER_H
#define HP_HANDLER_H

#include "sys/os.h"

/* Runs a signal handler of the program's, with the thread not parked. */
void hp_handler_run(hp_handler handler, int number, siginfo_t *info, void *context);

#endif
