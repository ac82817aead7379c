/* Collects the answers to the open round. */
#ifndef HP_COORDINATOR_H
#define HP_COORDINATOR_H

#include "reclaim/thread.h"

/* Works towards closing the open round without waiting. With `ask`, threads that are running and
 * have not answered get a signal. It does nothing while another thread is the coordinator. */
void hp_coordinate(struct hp_thread *self, bool ask);
void hp_coordinator_after_fork(void);

#endif
