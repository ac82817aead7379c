/* Discovers unregistered threads, such as those that glibc starts by itself, by comparing the
 * kernel's number of threads with the number of records. */
#ifndef HP_THREAD_DISCOVERY_H
#define HP_THREAD_DISCOVERY_H

#include "mutator.h"

/* At start, and in the child of a fork. */
void hp_discovery_start(void);
void hp_discovery_after_fork(void);

/* For the coordinator. hp_discover_threads returns true once every thread that there was at some
 * moment of the call has a record or is known. `review` may be NULL. */
bool hp_discover_threads(void);
bool hp_discovery_all_answered(uint64_t round);
/* For a pause: whether the process has no threads but `records` and unregistered ones that have
 * answered; and those. */
bool hp_discovery_is_everyone(uint64_t round, size_t records);
void hp_discovery_for_each(void (*visit)(struct hp_mutator *mutator));
bool hp_discovery_has_record(pid_t tid);
void hp_discovery_forget_requests(void);
void hp_discovery_signal(uint64_t round, void (*review)(struct hp_mutator *mutator, pid_t tid));

/* In an unregistered thread's signal handler: whether `mutator` is still the caller's. */
bool hp_discovery_is_mine(const struct hp_mutator *mutator);
/* For a thread that has just registered: returns once no signal for an unregistered thread is on
 * its way. */
void hp_discovery_settle(pid_t tid);

#endif
