/* Decides when rounds happen, and when a thread that frees must wait for one. */
#ifndef HP_BACKPRESSURE_H
#define HP_BACKPRESSURE_H

#include "reclaim/list.h"

/* Returns the grace periods that rounds provide. */
const struct hp_grace *hp_backpressure_start(void);

/* For the owner of a list, when hp_list_append asks for it. Leaves errno alone. */
void hp_backpressure_poll(struct hp_list *list);

/* Reclaims whatever needs no callback, and returns memory to the kernel. `self` may be NULL. */
void hp_trim(struct hp_thread *self);

/* Work that nothing depends on may take a twentieth of a thread's time, with a little credit for
 * one that seldom needs it. */
bool hp_may_trim(const struct hp_thread *self, uint64_t now);
void hp_note_trim(struct hp_thread *self, uint64_t start);

/* Gives back what a thread would otherwise go idle with. Called when `settle` is set. */
HP_COLD void hp_reclaim_before_idle(struct hp_thread *self);

/* Runs rounds for a moment, so that what is known of each thread's pins is up to date. */
void hp_refresh_pins(struct hp_thread *self);

#endif
