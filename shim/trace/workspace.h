/* The working memory of a trace. There are as many as there have been traces at once, whichever
 * threads ran them. Safe in a signal handler. */
#ifndef HP_WORKSPACE_H
#define HP_WORKSPACE_H

#include "heap/watch.h"
#include "lookup.h"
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
 * its live ones. */
struct hp_summary {
    uintptr_t start;
    size_t size;
    uint64_t serial;      /* of the trace; 0 until it is complete */
    size_t count, extent; /* the children lie within so many bytes */
    uintptr_t children[HP_LIVE_PER_ROOT];
};

/* What is left for the chain that is being followed. */
struct hp_budget {
    size_t bytes, bytes_left;
    size_t blocks_left; /* of its root */
    uint32_t depth_limit;
    bool history, cut;
};

#define HP_GATHERED_WORDS 256

enum hp_trace_kind {
    HP_TRACE_NOTES, /* only notes the live blocks that the roots hold */
    HP_TRACE_NEAR,  /* passes through freed blocks, and through live ones near the roots */
    HP_TRACE_FREED, /* passes through freed blocks alone, since all others are roots */
};

struct hp_trace {
    const struct hp_domain *ignored;       /* its blocks count for nothing */
    const _Atomic uint32_t *visited_state; /* the trace gives up once this is not HP_VISITED */
    const struct hp_holder *holder;        /* of the chain, if that is not among a thread's roots */
    bool continued, failed;
    size_t bytes_read, cuts, forgotten, promoted;
    struct hp_pins pins;

    /* Where the words come from that are being read. */
    struct hp_found_list *queue; /* that their blocks go to */
    uint32_t depth;              /* of those blocks; for roots, their hp_via */
    struct hp_summary *summary;

    /* Of the root that is being followed. */
    uint32_t via;
    size_t pinned, revisits_left;
    size_t taken;
    uint32_t depths[HP_LIVE_PER_ROOT]; /* of the nearest live blocks, in order */
    bool only_nearest;

    /* Of the chain that is being followed. */
    size_t chain_read;
    struct hp_budget budget;

    /* These last from one trace to the next, and hold for one that continues it. */
    atomic_bool in_use;
    struct hp_trace *next;
    uint64_t round, serial;
    enum hp_trace_kind kind;
    uint64_t begun_at; /* the clock before anything was read; 0 if no trace may continue this */
    bool refused;      /* a live block has been left out, behind this root or an earlier one */
    bool dropped;      /* one has been left out behind a freed block, and has not become a root */
    struct hp_covers covers;
    struct hp_found_list roots, live, heads, chain;
    struct hp_set near; /* the roots, and then what has been queued behind one of them */
    struct hp_visited visited;
    struct hp_span_reader spans[2]; /* a chain is read in the middle of a live block */
    struct hp_summary summaries[512], unkept;
    uintptr_t gathered[HP_GATHERED_WORDS];
    uintptr_t copy[HP_PIECE_BYTES / sizeof(uintptr_t)];
};

/* NULL if memory has run out. `still_since` is the clock when the thread to be traced last ran, or
 * UINT64_MAX. If it has stood still since before the workspace's last trace of this round, that
 * trace might as well have had its roots too, and is continued. So what a thousand sleepers share
 * is read once. */
struct hp_trace *hp_trace_begin(uint64_t round, enum hp_trace_kind kind, uint64_t still_since);
void hp_trace_end(struct hp_trace *trace);

bool hp_found_list_grow(struct hp_found_list *list);

/* Gives back what large traces have left. */
void hp_workspaces_trim(void);
/* Reserves the first, so that a malloc that finds no memory can still reclaim. */
void hp_workspaces_start(void);

#endif
