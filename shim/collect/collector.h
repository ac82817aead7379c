/* Drives grace periods, of whichever kind the mode and the number of threads call for. */
#ifndef HP_COLLECTOR_H
#define HP_COLLECTOR_H

#include "grace.h"

/* False in the child of a vfork, which would take its parent's threads for gone, and wherever the
 * thread is in the middle of something else. */
bool hp_may_collect(const struct hp_thread *self);

/* Works towards the next grace period without waiting. With `ask`, running threads are signalled.
 */
void hp_collect_step(const struct hp_safepoint *at, bool ask);

/* Works until `passed` has gone beyond `stamp`, or `patience` is used up. Returns which. */
bool hp_collect_past(const struct hp_safepoint *at, uint64_t stamp, uint64_t patience, bool paired);

/* Threads wait for one round for so long in all, since a thread may be unable to answer. */
#define HP_LONGEST_WAIT (500 * HP_MS)

#endif
