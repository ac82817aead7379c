/* How much the process frees between two grace periods, and how long a chain may be. */
#ifndef HP_PACER_H
#define HP_PACER_H

#include "sys/base.h"

/* Adds to the weight that the process has freed, and returns the sum. */
uint64_t hp_pacer_freed(size_t weight);
/* The weight that no grace period has covered yet. */
size_t hp_pacer_backlog(void);

/* A batch has ended, with a last `weight` that may have been live until now. */
void hp_pacer_sample_heap(size_t weight);
/* The bytes that a chain of freed blocks may have. A structure that was whole at one time is no
 * larger than the live heap has been. */
#define HP_CHAIN_FLOOR (3 * HP_MIB)
size_t hp_chain_budget(void);

/* Work towards the next grace period. */
void hp_pacer_spent(uint64_t ns, size_t bytes_read);
/* For the coordinator: one has ended, and covers the weight up to `freed`. Returns the budget. */
size_t hp_pacer_passed(uint64_t freed);

/* The backlog at which threads wait. */
size_t hp_pacer_limit(size_t budget);
/* A thread begins to wait for the grace period. */
void hp_pacer_waiting(void);

#define HP_LEAST_BUDGET (256 * HP_KIB)

#endif
