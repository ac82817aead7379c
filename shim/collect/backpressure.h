/* Decides when a thread that frees works for a grace period, and when it must wait for one. */
#ifndef HP_BACKPRESSURE_H
#define HP_BACKPRESSURE_H

#include "reclaim/list.h"

/* Returns the grace periods of the shim's domains. */
const struct hp_grace *hp_backpressure_start(void);

/* For the owner of a list, when hp_list_append asks for it. Leaves errno alone. */
void hp_backpressure_poll(struct hp_list *list);

/* Comes before malloc takes `size` bytes on its slow path. */
void hp_backpressure_allocate(struct hp_thread *self, size_t size);

#endif
