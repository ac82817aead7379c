/* Forks that run no atfork handlers: _Fork, clone and the raw system calls. */
#ifndef HP_FORK_H
#define HP_FORK_H

#include "base.h"

/* Points at a flag that the kernel clears in the child of any fork. */
extern HP_HIDDEN atomic_bool *hp_fork_seen;

/* `in_child` makes the shim's state that of a process with one thread, the caller. */
void hp_fork_start(void (*in_child)(void));
/* The atfork handler for the child. */
void hp_fork_in_child(void);

/* Whether the records still describe the parent's threads. Then no round may be driven. */
static inline bool hp_fork_is_unseen(void)
{
    return hp_unlikely(!hp_load(hp_fork_seen));
}

/* Catches up with such a fork, before a round or a new thread. False if it is too late for that:
 * no block is released from then on. */
bool hp_fork_catch_up(void);

#endif
