/* Keeps the handlers of the program out of a trace, and out of the driver. */
#ifndef HP_QUIET_H
#define HP_QUIET_H

#include "roots.h"

/* After the shim has installed its own handlers. */
void hp_quiet_start(void);

/* The signals that can stay open, because they are ignored. */
uint64_t hp_quiet_signals(void);

/* Looks for handlers that were installed past the wrappers. Returns how many it has ever found. */
uint64_t hp_quiet_review(void);

/* No handler runs in the caller between these two. The first returns the mask that the second
 * restores. `roots` is the caller's, or NULL if it has none. Safe in a signal handler. */
uint64_t hp_quiet_begin(struct hp_roots *roots);
void hp_quiet_end(struct hp_roots *roots, uint64_t mask);

/* The end for a handler, whose return restores the mask. */
static inline void hp_quiet_leave(struct hp_roots *roots)
{
    hp_release(&roots->left_open, 0);
}

/* The program is about to give a signal this disposition. */
void hp_quiet_expect(int number, uintptr_t handler);

#endif
