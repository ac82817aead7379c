/* The shim's part of a thread's life. */
#ifndef HP_CREATE_H
#define HP_CREATE_H

#include "shim.h"

/* The core's hooks. */
void hp_create_claimed(struct hp_thread *thread);
uint64_t hp_create_entered(struct hp_thread *self);
void hp_create_exiting(struct hp_thread *self);

#endif
