/* Keeps the handlers of the program out of a trace, and out of the coordinator. */
#ifndef HP_SIGNAL_DEFERRAL_H
#define HP_SIGNAL_DEFERRAL_H

#include "mutator.h"

/* After the shim has installed its own handlers. */
void hp_deferral_start(void);

/* The signals that can stay open, because they are ignored. */
uint64_t hp_ignored_signals(void);

/* Looks for handlers that were installed past the wrappers. Returns how many it has ever found. */
uint64_t hp_deferral_review(void);

/* No handler runs in the caller between these two. The first returns the mask that the second
 * restores. `mutator` is the caller's, or NULL if it has none. Safe in a signal handler. */
uint64_t hp_defer_signals(struct hp_mutator *mutator);
void hp_allow_signals(struct hp_mutator *mutator, uint64_t mask);

/* The end for a handler, whose return restores the mask. */
static inline void hp_deferral_leave(struct hp_mutator *mutator)
{
    hp_release(&mutator->left_open, 0);
}

/* The program is about to give a signal this disposition. */
void hp_deferral_expect(int number, uintptr_t handler);

#endif
