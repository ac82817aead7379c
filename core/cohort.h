/* Cohorts: retired blocks that their owner can reclaim at once. */
#ifndef HP_COHORT_H
#define HP_COHORT_H

#include "sys/base.h"

void hp_cohort_start(void);

hp_cohort *hp_cohort_new(void);
void hp_cohort_add(hp_cohort *cohort, void *block, void (*reclaim)(void *block));
void hp_cohort_finish(hp_cohort *cohort);

#endif
