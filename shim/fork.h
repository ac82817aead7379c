/* Forks, also those that run no atfork handlers: _Fork, clone and the raw system calls. */
#ifndef HP_FORK_H
#define HP_FORK_H

#include "base.h"

/* Points at a flag that the kernel clears in the child of any fork. */
extern HP_HIDDEN atomic_bool *hp_fork_seen;

void hp_fork_start(void);
/* Registers the atfork handlers. */
void hp_fork_watch(void);

/* Whether the records still describe the parent's threads. Then no round may be driven. */
static inline bool hp_fork_is_unseen(void)
{
    return hp_unlikely(!hp_load(hp_fork_seen));
}

/* Catches up with such a fork, before a round or a new thread. False if it is too late for that:
 * no block is released from then on. */
bool hp_fork_catch_up(void);

#endif
