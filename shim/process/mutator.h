/* The threads of the program as a collector sees them: their state in a handshake, and their
 * stacks. */
#ifndef HP_MUTATOR_H
#define HP_MUTATOR_H

#include <ucontext.h>

#include "heap/heap_thread.h"

/* Changed by compare-and-swap; park.c describes the transitions. */
enum hp_mutator_state {
    HP_ACTIVE,
    HP_SIGNALLING, /* a signal is about to be sent */
    HP_SIGNALLED,  /* it has been sent, and has not arrived */
    HP_PARKED,     /* in a blocking call, with its registers on its stack */
    HP_VISITED,
    HP_WAKING, /* visited, and waiting for the visitor to leave */
};

struct hp_bounds {
    uintptr_t low, high;
};

static inline bool hp_bounds_hold(struct hp_bounds span, uintptr_t address)
{
    return address >= span.low && address < span.high;
}

/* Any thread of the program, whether it has a record or not. */
struct hp_mutator {
    _Alignas(HP_LINE) _Atomic uint32_t state;
    _Atomic uint64_t answered;  /* the last round; by the thread, or by a visitor */
    atomic_bool busy;           /* the thread is tracing */
    _Atomic uint64_t left_open; /* by the thread; see signal_deferral.c */
    atomic_bool unresponsive;
    atomic_bool has_ranges;
    bool warned;              /* by the coordinator */
    struct hp_thread *thread; /* NULL for an unregistered thread */
    void *_Atomic argument;   /* of a thread that has not run yet */

    /* Written by the thread: how often it may yet put off an answer until its next poll, and the
     * time before which it is not signalled again. */
    unsigned excuses;
    _Atomic uint64_t excused_until;

    /* Written by the thread, or by a visitor while it is parked. */
    uintptr_t parked_sp;
    _Atomic uint64_t parked_at; /* the clock just after it parked; UINT64_MAX until that is known */
    const ucontext_t *stopped_at; /* while it waits for the end of a pause */
    uintptr_t thread_pointer;
    struct hp_bounds stack;   /* the stack that it started on */
    uintptr_t stack_verified; /* from here to stack.high it is known to be readable */
    uintptr_t stack_floor;    /* it may go on below stack.low, as far as this */
    unsigned stack_sparse;    /* HP_SPARSE or 0 */
    bool stack_is_exact;      /* otherwise stack.low is only a limit */
    struct hp_bounds signal_stack;
    const ucontext_t *left_context; /* where its registers went when it last left `stack` */
};

struct hp_position {
    uintptr_t sp, pc;
};

/* This layer's part of a thread record. */
struct hp_process_thread {
    struct hp_heap_thread heap;
    struct hp_mutator mutator;
    /* The thread alone. */
    bool shares_memory; /* a vfork or clone child may be running on this record */
    bool in_handler;    /* of the program's; a longjmp leaves it set until the next poll */
    /* Where a handler of the program's last returned to a failed call, and when. */
    struct hp_position interrupted;
    uint64_t interrupted_at;
    /* Written by the thread: a copy of its pthread_setspecific values, which are roots. */
    const void **specific;
    _Atomic size_t specific_count;

    /* Written by the creator while the record is claimed. */
    void *(*routine)(void *);
    size_t stack_size;
    size_t stack_limit;    /* the most that glibc may give it */
    unsigned stack_sparse; /* HP_SPARSE or 0 */
};

static inline struct hp_process_thread *hp_process_of(const struct hp_thread *thread)
{
    return (struct hp_process_thread *)thread;
}

/* NULL for NULL. */
static inline struct hp_mutator *hp_mutator_of(const struct hp_thread *thread)
{
    return thread ? &hp_process_of(thread)->mutator : NULL;
}

/* Whether the caller is a child of vfork or clone that runs on its parent's record. */
static inline bool hp_is_vfork_child(const struct hp_thread *self)
{
    return hp_unlikely(hp_process_of(self)->shares_memory) && hp_thread_tid(self) != hp_os_tid();
}

void hp_mutator_claimed(struct hp_thread *thread);
/* In the child of a fork, for each record. */
void hp_mutator_after_fork(struct hp_thread *thread);

/* Keeps a copy of a value of the calling thread. False if memory has run out. */
bool hp_mutator_set_specific(struct hp_thread *self, unsigned key, const void *value);

void hp_stack_start(void);
/* These describe the calling thread's stack: by its limits alone, or exactly. */
void hp_stack_guess(struct hp_mutator *mutator);
void hp_stack_set(struct hp_mutator *mutator, uintptr_t low, uintptr_t high);

#endif
