/* What the shim does around a fork. */
#ifndef HP_FORK_H
#define HP_FORK_H

#include "sys/base.h"

/* Makes the state that of a process with one thread, the caller. */
void hp_fork_repair(void);
/* Registers the atfork handlers. */
void hp_fork_watch(void);

#endif
