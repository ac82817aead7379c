/* A trace: from the words that one thread holds to the freed blocks that it can reach, which it
 * pins. Everything here runs with signals blocked, often in a handler, and needs little stack. */
#ifndef HP_TRACE_H
#define HP_TRACE_H

#include "list.h"
#include "os.h"
#include "pins.h"

/* What is known of a span of memory: one of the first four, and perhaps HP_SPARSE. */
enum {
    HP_READABLE,
    HP_MAY_HAVE_GUARDS, /* it stays mapped, but the program may have protected pages of it */
    HP_MAY_VANISH,      /* the program may unmap it at any moment */
    HP_ENDS_AT_A_HOLE,  /* likewise, and nothing beyond the first hole matters */
    HP_SPARSE = 4, /* it is anonymous, so the kernel knows which pages have never been touched */
};

/* HP_SPARSE if that holds of the program's memory and is worth knowing, otherwise 0. */
unsigned hp_trace_sparse(uintptr_t low, uintptr_t high);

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

/* Working memory, owned by the thread that traces. All zero is a valid start. */
struct hp_trace {
    uint64_t round;
    const struct hp_queue *ignored;  /* its blocks count for nothing */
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
    unsigned char in_use[1024];
    uintptr_t copy[4 * HP_PAGE / sizeof(uintptr_t)];
};

void hp_trace_begin(struct hp_trace *trace, uint64_t round);

/* These add roots. hp_trace_span returns whether any of the span could be read. */
void hp_trace_word(struct hp_trace *trace, uintptr_t word, uint32_t via);
bool hp_trace_span(struct hp_trace *trace, uintptr_t low, uintptr_t high, unsigned trust,
                   uint32_t via);

/* Follows the roots that have been added since the last call. False if the trace is incomplete. */
bool hp_trace_follow(struct hp_trace *trace);

/* Between span.c and trace.c. */
void hp_trace_words(struct hp_trace *trace, const uintptr_t *words, size_t count);
bool hp_trace_read(struct hp_trace *trace, uintptr_t low, uintptr_t high, unsigned trust);

#endif
