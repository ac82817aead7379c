/* What the lock-free sets share: links with a mark in bit 0, and the operations that drive them. */
#ifndef SET_H
#define SET_H

#include "torture.h"

/* Nodes that were unlinked at once. It names only the first, so the others are not held. */
struct run {
    struct node *first;
    unsigned length;
    unsigned last_side; /* in a tree: the side on which the path leaves the run */
    uint64_t key;       /* in a tree: what the path leads to */
};

struct set {
    bool (*contains)(uint64_t key);
    bool (*insert)(uint64_t key);
    bool (*erase)(uint64_t key);
    /* The rest is for a set that unlinks runs. */
    int nodes_a_key;                 /* that an erasure leaves for set_dispose() */
    void (*read_on)(struct run run); /* as a reader does that has slept at the run's start */
    void (*dispose)(struct run run);
};

/* These work on the set of the plan's structure. */
void set_fill(void);
void set_operate(void);
void set_drain(void);
/* The run is freed when the operation has ended, and its frames hold nothing any more. */
void set_unlinked(struct run run);
void set_dispose(struct node *node);

static inline bool is_marked(const struct node *link)
{
    return (uintptr_t)link & 1;
}

static inline struct node *with_mark(const struct node *link, bool mark)
{
    return (struct node *)(((uintptr_t)link & ~(uintptr_t)1) | mark);
}

static inline bool swing(struct node *_Atomic *link, struct node *from, struct node *to)
{
    return atomic_compare_exchange_strong(link, &from, to);
}

/* Whether it was the caller that set the mark. */
static inline bool mark(struct node *_Atomic *link)
{
    for (struct node *next; !is_marked(next = *link);)
        if (swing(link, next, with_mark(next, true)))
            return true;
    return false;
}

#endif
