/* Thread registration. */
#ifndef HP_REGISTRY_H
#define HP_REGISTRY_H

#include "thread.h"

/* The most times that `exiting` is called. */
#define HP_LAST_EXIT_CALL 3

/* How a library that embeds the core extends thread records. Any function may be NULL. */
struct hp_thread_hooks {
    size_t size; /* of a record that begins with struct hp_thread */
    void (*claimed)(struct hp_thread *thread);
    uint64_t (*entered)(struct hp_thread *self); /* returns signals that must be unblocked */
    void (*exiting)(struct hp_thread *self);     /* may be called more than once */
};

void hp_thread_start_registry(struct hp_thread_hooks embedder);
void hp_thread_stop_registry(void);
void hp_thread_after_fork(void);

/* Registers the calling thread. NULL if memory has run out. */
HP_COLD struct hp_thread *hp_thread_register(void);

static inline struct hp_thread *hp_thread_self(void)
{
    return hp_likely(hp_self) ? hp_self : hp_thread_register();
}

/* Registration in steps, for a thread that is about to be created: its creator claims a record
 * and announces it, or abandons it; the new thread enters it. */
struct hp_thread *hp_thread_claim(void);
void hp_thread_announce(struct hp_thread *thread);
void hp_thread_abandon(struct hp_thread *thread);
/* Signals are blocked. `mask` is the one that the caller will restore. */
void hp_thread_enter(struct hp_thread *thread, uint64_t *mask);

#endif
