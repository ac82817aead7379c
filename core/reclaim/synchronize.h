/* The two calls that wait for other threads: hp_synchronize and hp_barrier. */
#ifndef HP_SYNCHRONIZE_H
#define HP_SYNCHRONIZE_H

#include "sys/base.h"

void hp_wait_for_readers(void);
void hp_wait_for_reclaim(void);
void hp_wait_after_fork(void);

#endif
