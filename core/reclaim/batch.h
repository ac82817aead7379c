/* Batches: what the owner of a retire list does when hp_list_append asks for a poll. */
#ifndef HP_BATCH_H
#define HP_BATCH_H

#include "list.h"

/* The background thread, as those that hand their batches to it see it. */
struct hp_hand_off {
    atomic_bool open;
    _Atomic uint32_t asleep; /* a futex */
};

extern HP_HIDDEN struct hp_hand_off hp_hand_off;

void hp_hand_off_wake(void);

/* Makes space in the ring, and scans if a batch has ended. Leaves errno alone. */
void hp_batch_poll(struct hp_list *list);

/* The same in a domain with grace periods, where the caller scans. Returns whether a batch has
 * ended. */
bool hp_batch_advance(struct hp_list *list);

/* Makes space in the ring, and leaves the rest to the background thread. False if there is none or
 * it has fallen behind: the caller must then poll as usual. */
bool hp_batch_hand_off(struct hp_list *list);

#endif
