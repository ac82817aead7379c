/* Guards: hazards without a number, in pages that hang off a thread record. */
#ifndef HP_GUARDS_H
#define HP_GUARDS_H

#include "thread.h"

extern HP_HIDDEN _Atomic size_t hp_extra_guards; /* in all guard pages */

void hp_guards_init(hp_guard *guards, size_t count);
/* NULL if memory has run out. */
hp_guard *hp_guards_acquire(struct hp_thread *self);
/* In the child of a fork: clears the guards of a thread that was not copied. */
void hp_guards_forget(struct hp_thread *thread);

#endif
