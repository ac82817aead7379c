/* Keeps the handlers of the program out of a trace, and out of the driver. */
#ifndef HP_QUIET_H
#define HP_QUIET_H

#include "roots.h"

/* After the shim has installed its own handlers. */
void hp_quiet_start(void);

/* The signals that can stay open, because they are ignored. */
uint64_t hp_quiet_signals(void);

/* No handler runs in the caller from the first of these to the second. The first returns the
 * mask to restore. Safe in a signal handler. */
uint64_t hp_quiet_begin(struct hp_roots *roots);
static inline void hp_quiet_end(struct hp_roots *roots)
{
    hp_release(&roots->left_open, 0);
}

/* The program is about to give a signal this disposition. */
void hp_quiet_expect(int number, uintptr_t handler);

#endif
