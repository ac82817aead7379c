/* The tracer's part of a thread record. */
#ifndef HP_TRACE_THREAD_H
#define HP_TRACE_THREAD_H

#include "process/mutator.h"
#include "stats/pins.h"

struct hp_trace_thread {
    struct hp_process_thread process;
    /* The thread alone. */
    size_t unreported; /* the weight that it has freed and the pacer does not know of */
    ptrdiff_t owed;    /* the weight that it has freed, less what it has released */
    bool idle_work;    /* it has freed or cached blocks since it last went idle */
    _Atomic uint64_t flush_account;
    /* Written by the thread, or by a visitor while it is parked. */
    struct hp_pins pins; /* as of its last answer */
    /* The coordinator's: the thread's processor time when a round had first waited long for it. */
    struct {
        uint64_t round, ran;
        bool masked; /* at the last review */
    } reviewed;
};

static inline struct hp_trace_thread *hp_trace_of(const struct hp_thread *thread)
{
    return (struct hp_trace_thread *)thread;
}

#endif
