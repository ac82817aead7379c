/* A thread's roots: where it may keep pointers, and how far it is with the current round. */
#ifndef HP_ROOTS_H
#define HP_ROOTS_H

#include <ucontext.h>

#include "trace.h"

/* Changed by compare-and-swap; park.c describes the transitions. */
enum hp_stance {
    HP_ACTIVE,
    HP_ASKING, /* a signal is about to be sent */
    HP_ASKED,  /* it has been sent, and has not arrived */
    HP_PARKED, /* in a blocking call, with its registers on its stack */
    HP_VISITED,
    HP_WAKING, /* visited, and waiting for the visitor to leave */
};

struct hp_span_of_memory {
    uintptr_t low, high;
};

static inline bool hp_span_holds(struct hp_span_of_memory span, uintptr_t address)
{
    return address >= span.low && address < span.high;
}

struct hp_roots {
    _Alignas(HP_LINE) _Atomic uint32_t stance;
    _Atomic uint64_t answered;  /* the last round; by the thread, or by a visitor */
    atomic_bool busy;           /* the thread is using `trace` */
    _Atomic uint8_t freeing;    /* for how many more rounds it counts as a thread that frees */
    _Atomic uint64_t left_open; /* by the thread; see quiet.c */
    atomic_bool unresponsive;
    atomic_bool has_ranges;
    bool warned;              /* by the driver */
    struct hp_thread *thread; /* NULL for a stranger */
    void *_Atomic argument;   /* of a thread that has not run yet */

    /* Written by the thread, or by a visitor while it is parked. */
    uintptr_t parked_sp;
    uintptr_t thread_pointer;
    struct hp_span_of_memory home; /* the stack that it started on */
    uintptr_t home_verified;       /* from here to home.high it is known to be readable */
    uintptr_t home_floor;          /* it may go on below home.low, as far as this */
    unsigned home_sparse;          /* HP_SPARSE or 0 */
    bool home_is_exact;            /* otherwise home.low is only a limit */
    struct hp_span_of_memory signal_stack;
    const ucontext_t *left_context; /* where its registers went when it last left `home` */
    struct hp_pins pins;            /* as of its last answer */

    struct hp_trace trace;
};

void hp_roots_start(void);

/* Describes the calling thread, for which only limits of the stack are known. */
void hp_roots_guess_home(struct hp_roots *roots);
void hp_roots_set_home(struct hp_roots *roots, uintptr_t low, uintptr_t high);

/* Each adds one kind of root of `roots` to a trace. The thread is the caller, or stands still. */
void hp_roots_add_hazards(struct hp_trace *trace, const struct hp_roots *roots);
/* `context` is that of a signal handler; without one, the registers are on the stack at `sp`. */
void hp_roots_add_thread(struct hp_trace *trace, struct hp_roots *roots, uintptr_t sp,
                         const ucontext_t *context);
/* The registers that swapcontext or makecontext has saved. */
void hp_roots_add_context(struct hp_trace *trace, const ucontext_t *context);

#endif
