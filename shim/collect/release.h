/* When a thread releases the blocks whose grace period has passed, and whose. */
#ifndef HP_RELEASE_H
#define HP_RELEASE_H

#include "reclaim/list.h"

/* For the owner of a list that may be scanned: as much as its frees have paid for, and all. */
void hp_release_owed(struct hp_list *list);
void hp_release_all(struct hp_list *list);

/* Before the heap grows: until the caches have a block of `size`, or nothing is left. */
void hp_release_wanted(struct hp_thread *self, size_t size);

#endif
