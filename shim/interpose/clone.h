/* Threads and processes that share memory and are not made by pthread_create. */
#ifndef HP_CLONE_H
#define HP_CLONE_H

#include "sys/base.h"

/* The calling thread is about to call clone with `flags`. */
void hp_clone_note(unsigned long flags);

#endif
