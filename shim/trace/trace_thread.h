/* The tracer's part of a thread record. */
#ifndef HP_TRACE_THREAD_H
#define HP_TRACE_THREAD_H

#include "process/mutator.h"
#include "stats/pins.h"

struct hp_trace_thread {
    struct hp_process_thread process;
    /* The thread alone. */
    bool settle; /* it holds too much to go idle with */
    uint64_t trim_after;
    /* Written by the thread, or by a visitor while it is parked. */
    _Atomic uint8_t freeing; /* for how many more rounds it counts as a thread that frees */
    struct hp_pins pins;     /* as of its last answer */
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
