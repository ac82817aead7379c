/* The part of a thread record that serves diagnostics. It is the last. */
#ifndef HP_DIAGNOSE_THREAD_H
#define HP_DIAGNOSE_THREAD_H

#include "trace/trace_thread.h"

struct hp_diagnose_thread {
    struct hp_trace_thread trace;
    uint64_t random;        /* the thread alone */
    _Atomic uint32_t where; /* a backtrace; written by the thread, or by one that dumps */
};

static inline struct hp_diagnose_thread *hp_diagnose_of(const struct hp_thread *thread)
{
    return (struct hp_diagnose_thread *)thread;
}

static inline uint64_t hp_shim_random(struct hp_thread *self)
{
    uint64_t *random = &hp_diagnose_of(self)->random;
    *random = *random * UINT64_C(6364136223846793005) + (uintptr_t)self + 1;
    return *random >> 24;
}

#endif
