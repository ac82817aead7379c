/* The heap's part of a thread record. Each layer's part begins with that of the layer below. */
#ifndef HP_HEAP_THREAD_H
#define HP_HEAP_THREAD_H

#include "cache.h"
#include "reclaim/list.h"

struct hp_heap_thread {
    struct hp_thread core;
    /* The thread alone. */
    struct hp_cache cache;
    uint16_t releases[HP_CLASSES + 1]; /* for taking samples; they wrap */
    unsigned backoff;                  /* allocations that skip mimalloc, after it has failed */
    bool has_heap;                     /* of mimalloc's */
    bool forking;
    bool leaving; /* its mimalloc heap is gone, and a new one would leak */
    /* Written by the thread, read before a fork. */
    atomic_bool in_allocator;
    struct hp_list list;
};

static inline struct hp_heap_thread *hp_heap_of(const struct hp_thread *thread)
{
    return (struct hp_heap_thread *)thread;
}

#endif
