/* Pauses: grace periods in which every thread stands still, and all memory is a root. */
#ifndef HP_PAUSE_H
#define HP_PAUSE_H

#include "grace.h"
#include "process/mutator.h"

struct hp_pauses {
    _Atomic uint64_t count, ns_total, ns_max;
};
extern HP_HIDDEN struct hp_pauses hp_pauses;

/* Tries one pause, unless another thread is the coordinator or has ended one since `closed`. */
void hp_pause(const struct hp_safepoint *at, uint64_t closed);

/* In the handler of the handshake signal: returns once there is no pause. */
void hp_pause_stand_still(struct hp_mutator *mutator, const ucontext_t *context);

void hp_pause_after_fork(void);

#endif
