/* Starts the shim on first use. */
#ifndef HP_START_H
#define HP_START_H

#include "options/options.h"
#include "reclaim/registry.h"

extern HP_HIDDEN atomic_bool hp_shim_started;

/* False only for a call that the start itself has caused. */
HP_COLD bool hp_shim_start(void);

/* Any interposed function may be the first that runs, long before the constructor. */
static inline bool hp_shim_ready(void)
{
    return hp_likely(hp_acquire(&hp_shim_started)) || hp_shim_start();
}

/* Registers the thread. NULL during the start, and if memory has run out. */
static inline struct hp_thread *hp_shim_enter(void)
{
    return hp_likely(hp_self) || hp_shim_ready() ? hp_thread_self() : NULL;
}

/* The same, but NULL unless automatic hazards are on. */
static inline struct hp_thread *hp_shim_tracked(void)
{
    return hp_shim_ready() && hp_tracing() ? hp_shim_enter() : NULL;
}

/* Set by malloc's slow path, which tells the shim that the program's malloc leads there. */
extern HP_HIDDEN HP_TLS bool hp_malloc_was_called;

#endif
