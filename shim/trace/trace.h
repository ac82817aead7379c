/* A trace: from the words that one thread holds to the freed blocks that it can reach, which it
 * pins. Everything here runs with signals blocked, often in a handler, and needs little stack. */
#ifndef HP_TRACE_H
#define HP_TRACE_H

#include "reclaim/domain.h"
#include "stats/pins.h"
#include "sys/os.h"
#include "sys/set.h"

/* What is known of a span of memory: one of these, and perhaps HP_SPARSE. */
enum {
    HP_READABLE,
    HP_MAY_HAVE_GUARDS, /* it stays mapped, but the program may have protected pages of it */
    HP_MAY_VANISH,      /* the program may unmap it at any moment */
    HP_ENDS_AT_A_HOLE,  /* likewise, and nothing beyond the first hole matters */
};

struct hp_found {
    uintptr_t start;
    size_t size;
    uint32_t via;
    bool freed;
    bool guarded;
    bool sparse;
    bool watched;
};

struct hp_found_list {
    struct hp_found *items;
    size_t count, capacity;
    struct hp_found small[128];
};

/* Working memory, owned by the thread that traces. */
struct hp_trace {
    uint64_t round;
    const struct hp_domain *ignored; /* its blocks count for nothing */
    const _Atomic uint32_t *watched; /* the trace gives up once this differs from `expected` */
    uint32_t expected;
    bool failed;

    uint32_t via;
    bool following; /* words come from blocks, and are not roots */
    bool cut;
    size_t depth, followed, spare, pinned, roots_done;
    size_t bytes_read, blocks_read, look_ups, cuts;
    uintptr_t last_start, last_size; /* of the block that the last look-up found */
    struct hp_pins pins;

    struct hp_set root_set, seen;
    struct hp_found_list roots, queue;
    atomic_bool taken;
    struct hp_trace *next;
    unsigned char in_use[1024];
    uintptr_t copy[4 * HP_PAGE / sizeof(uintptr_t)];
};

/* NULL if memory has run out. */
struct hp_trace *hp_trace_begin(uint64_t round);
void hp_trace_end(struct hp_trace *trace);
void hp_trace_after_fork(void);

/* These add roots. hp_trace_span returns whether any of the span could be read. */
void hp_trace_word(struct hp_trace *trace, uintptr_t word, uint32_t via);
bool hp_trace_span(struct hp_trace *trace, uintptr_t low, uintptr_t high, unsigned trust,
                   uint32_t via);

/* Follows the roots that have been added since the last call. False if the trace is incomplete. */
bool hp_trace_follow(struct hp_trace *trace);

#endif
