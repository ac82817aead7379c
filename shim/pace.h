/* When rounds happen: the gate that the shim's queues go through in automatic mode. */
#ifndef HP_PACE_H
#define HP_PACE_H

#include "shim.h"

extern HP_HIDDEN const struct hp_gate hp_gate;

/* Work that nothing depends on may take a twentieth of a thread's time, with a little credit for
 * one that seldom needs it. */
bool hp_pace_may_tidy(const struct hp_shim_thread *me, uint64_t now);
void hp_pace_tidied(struct hp_shim_thread *me, uint64_t start);

/* Gives back what a thread would otherwise go idle with. Called when `me->settle` is set. */
HP_COLD void hp_pace_settle(struct hp_shim_thread *me);

/* Runs rounds for a moment, so that what is known of each thread's pins is up to date. */
void hp_pace_refresh(struct hp_shim_thread *me);

#endif
