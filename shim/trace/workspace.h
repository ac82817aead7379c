/* The working memory of a trace. There are as many as there have been traces at once, whichever
 * threads ran them. Safe in a signal handler. */
#ifndef HP_WORKSPACE_H
#define HP_WORKSPACE_H

#include "heap/watch.h"
#include "span.h"
#include "stats/pins.h"
#include "visited.h"

/* The live blocks that a trace passes through behind each root, nearest first. */
#define HP_LIVE_PER_ROOT 16

/* Why a live block is read. */
enum {
    HP_HELD,  /* some thread holds it */
    HP_NEAR,  /* it is among the nearest to a root */
    HP_AGAIN, /* it has been read for another root, and only its first live children matter */
};

/* A block that a trace has yet to read. */
struct hp_found {
    uintptr_t start;
    uint32_t depth; /* links from the root; of a root, its hp_via */
    uint16_t size;  /* 0 if it has to be looked up again */
    bool freed;
    uint8_t reason;
};

struct hp_found_list {
    struct hp_found *items;
    size_t count, capacity;
    struct hp_found small[128];
};

/* What a large live block came to: its freed blocks have been followed, and these are the first of
 * its live ones. It serves the trace that made it, and others of that round whose threads have not
 * run since. So a table that a thousand sleepers point to is read once. */
struct hp_summary {
    uintptr_t start;
    size_t size;
    uint64_t round, serial; /* 0 until it is complete */
    uint64_t time;          /* of the clock, before the block was read */
    size_t count, extent;   /* the children lie within so many bytes */
    uintptr_t children[HP_LIVE_PER_ROOT];
};

/* Which KiB of 64 lie wholly inside large blocks that a trace has dealt with. Arenas are full of
 * pointers into each other, and this spares most of them the look-up. */
struct hp_cover {
    uint64_t key;   /* the address over 64 KiB, below the trace's `cover_era` */
    uint64_t freed; /* visited */
    uint64_t live;  /* held by no thread */
};

enum hp_trace_kind {
    HP_TRACE_NOTES, /* only notes the live blocks that the roots hold */
    HP_TRACE_NEAR,  /* passes through freed blocks, and through live ones near the roots */
    HP_TRACE_FREED, /* passes through freed blocks alone, since all others are roots */
};

struct hp_trace {
    uint64_t round;
    enum hp_trace_kind kind;
    const struct hp_domain *ignored;       /* its blocks count for nothing */
    const _Atomic uint32_t *visited_state; /* the trace gives up once this is not HP_VISITED */
    const struct hp_holder *holder;        /* of the chain, if that is not among a thread's roots */
    uint64_t still_since; /* the clock when the thread was last known to run, or UINT64_MAX */
    bool failed;
    size_t bytes_read, cuts, forgotten, promoted;
    struct hp_pins pins;

    /* Where the words come from that are being read. */
    struct hp_found_list *queue; /* that their blocks go to */
    uint32_t depth;              /* of those blocks; for roots, their hp_via */
    struct hp_summary *summary;

    /* Of the root that is being followed. */
    uint32_t via;
    size_t pinned, revisits_left, blocks_left;
    size_t taken;
    uint32_t depths[HP_LIVE_PER_ROOT]; /* of the nearest live blocks, in order */
    bool only_nearest;
    bool refused; /* a live block has been left out, behind this root or an earlier one */

    /* Of the chain that is being followed. */
    size_t bytes_left, chain_read;
    uint32_t depth_limit;
    bool cut;

    /* These last from one trace to the next. */
    atomic_bool in_use;
    struct hp_trace *next;
    uint64_t serial, cover_era;
    struct hp_cover covers[1024];
    struct hp_found_list roots, live, heads, chain;
    struct hp_set near; /* the roots, and then what has been queued behind one of them */
    struct hp_visited visited;
    struct hp_span_reader spans[2]; /* a chain is read in the middle of a live block */
    struct hp_summary summaries[512], unkept;
    uintptr_t copy[HP_PIECE_BYTES / sizeof(uintptr_t)];
};

/* NULL if memory has run out. */
struct hp_trace *hp_trace_begin(uint64_t round, enum hp_trace_kind kind);
void hp_trace_end(struct hp_trace *trace);

/* Empties the covers. */
void hp_trace_uncover(struct hp_trace *trace);
bool hp_found_list_grow(struct hp_found_list *list);

/* Gives back what large traces have left. */
void hp_workspaces_trim(void);
/* Reserves the first, so that a malloc that finds no memory can still reclaim. */
void hp_workspaces_start(void);

#endif
