/* The shim's state: whether it has started, and its part of each thread record. */
#ifndef HP_SHIM_H
#define HP_SHIM_H

#include "cache.h"
#include "list.h"
#include "options.h"
#include "roots.h"

#define HP_EXPORT __attribute__((visibility("default")))
/* Called from assembly, so the compiler must keep it though it sees no use. */
#define HP_HOOK HP_HIDDEN __attribute__((used))

struct hp_position {
    uintptr_t sp, pc;
};

struct hp_shim_thread {
    struct hp_thread core;

    /* The thread alone. */
    struct hp_cache cache;
    unsigned backoff;   /* allocations that skip mimalloc, after it has failed */
    bool leaving;       /* its mimalloc heap is gone, and a new one would leak */
    bool shares_memory; /* a vfork or clone child may be running on this record */
    bool in_handler;    /* of the program's; a longjmp leaves it set until the next tick */
    bool settle;        /* it holds too much to go idle with */
    uint64_t tidy_after;
    /* resume.c's: where a handler of the program's last returned to a failed call, and when. */
    struct hp_position interrupted;
    uint64_t interrupted_at;

    uint64_t random;

    _Atomic uint32_t where; /* where.c's; written by the thread, or by one that dumps */

    /* The driver's: the thread's processor time when a round had first waited long for it. */
    struct {
        uint64_t round, ran;
        bool masked; /* at the last review */
    } reviewed;

    /* Written by the thread, read before a fork. */
    atomic_bool in_allocator;

    /* Written by the creator while the record is claimed. */
    void *(*routine)(void *);
    size_t stack_size;
    size_t stack_limit;    /* the most that glibc may give it */
    unsigned stack_sparse; /* HP_SPARSE or 0 */

    struct hp_list heap;
    struct hp_roots roots;
};

static inline struct hp_shim_thread *hp_shim_of(const struct hp_thread *thread)
{
    return (struct hp_shim_thread *)thread;
}

/* NULL before the thread has registered. */
static inline struct hp_shim_thread *hp_me(void)
{
    return hp_shim_of(hp_self);
}

/* Whether the caller is a child of vfork or clone that runs on its parent's record. */
static inline bool hp_shim_is_guest(const struct hp_shim_thread *me)
{
    return hp_unlikely(me->shares_memory) && hp_thread_tid(&me->core) != hp_os_tid();
}

extern HP_HIDDEN atomic_bool hp_shim_started;
/* Whether automatic hazards are on. It does not change after the start. */
extern HP_HIDDEN bool hp_automatic;

/* False only for a call that the start itself has caused. */
HP_COLD bool hp_shim_start(void);

/* Any interposed function may be the first that runs, long before the constructor. */
static inline bool hp_shim_ready(void)
{
    return hp_likely(hp_acquire(&hp_shim_started)) || hp_shim_start();
}

/* Registers the thread. NULL during the start, and if memory has run out. */
static inline struct hp_shim_thread *hp_shim_enter(void)
{
    return hp_likely(hp_self) || hp_shim_ready() ? hp_shim_of(hp_thread_self()) : NULL;
}

/* The same, but NULL unless automatic hazards are on. */
static inline struct hp_shim_thread *hp_shim_tracked(void)
{
    return hp_shim_ready() && hp_automatic ? hp_shim_enter() : NULL;
}

static inline uint64_t hp_shim_random(struct hp_shim_thread *me)
{
    me->random = me->random * UINT64_C(6364136223846793005) + (uintptr_t)me + 1;
    return me->random >> 24;
}

/* False in the child of a vfork, which runs in its parent's memory. */
bool hp_shim_owns_memory(void);

/* Whether the program's malloc leads here. */
bool hp_shim_is_active(void);

#endif
