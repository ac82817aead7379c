/* Parking: a thread in a blocking call is traced by others, and gets no signal. */
#ifndef HP_PARK_H
#define HP_PARK_H

#include "mutator.h"
#include "process.h"

#define HP_CALL_ARGUMENTS 7

/* Not in the child of a vfork or of a bare fork, where the record is still the parent's. */
static inline bool hp_may_park(const struct hp_thread *self)
{
    return self && !hp_fork_is_unseen() && !hp_is_vfork_child(self);
}

/* Calls `function` with the thread parked. The arguments count as roots. `*woke` says whether it
 * returned while another thread was tracing it. */
long hp_park_around(struct hp_mutator *mutator, hp_function function, const long *arguments,
                    bool *woke);

/* False if the thread is parked already, because one wrapped function calls another. */
bool hp_park(struct hp_mutator *mutator, uintptr_t sp);
/* Returns the state that the thread was in, or HP_WAKING if it has had to wait for a visitor. */
enum hp_mutator_state hp_unpark(struct hp_mutator *mutator);

/* For the coordinator: keeps a parked thread in its call, or returns false; and lets it go. */
bool hp_park_hold(struct hp_mutator *mutator);
void hp_park_release(struct hp_mutator *mutator);

#endif
