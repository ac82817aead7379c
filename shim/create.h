/* The making of threads and of processes that share memory. */
#ifndef HP_CREATE_H
#define HP_CREATE_H

#include "shim.h"

/* The core's hooks. */
void hp_create_claimed(struct hp_thread *thread);
void hp_create_entered(struct hp_thread *self);
void hp_create_exiting(struct hp_thread *self);

/* The calling thread is about to call clone with `flags`. */
void hp_create_note_clone(unsigned long flags);

#endif
