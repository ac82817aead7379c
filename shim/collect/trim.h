/* Gives memory back outside the rhythm of frees: on request, and before a thread sleeps. */
#ifndef HP_TRIM_H
#define HP_TRIM_H

#include "sys/base.h"

/* For hp_at_safepoint. These reclaim whatever needs no callback, and return memory to the kernel:
 * always, or unless that has been asked for too often to no purpose. */
long hp_trim_at(void *self, uintptr_t sp);
long hp_trim_on_request_at(void *self, uintptr_t sp);

/* Likewise: gives up what the thread would otherwise go idle with. Leaves errno alone. */
long hp_trim_before_idle_at(void *self, uintptr_t sp);

/* Likewise: runs rounds for a moment, so that what is known of each thread's pins is up to date. */
long hp_refresh_pins_at(void *self, uintptr_t sp);

void hp_trim_after_fork(void);

#endif
