/* What a reclamation scheme provides. A file in schemes/ defines `struct local`, `NODE_BYTES` and
 * these functions, and then includes workloads.inc, so that every scheme is inlined into the same
 * algorithms. */
#ifndef SCHEME_H
#define SCHEME_H

#include <stdlib.h>

#include "bench.h"

enum { SLOTS = 3 };

/* Whether the low bit of a link may be set. */
enum links { BARE, MARKABLE };

/* A thread's state. It lives on that thread's stack. */
struct local;

static void start(unsigned threads);
INLINE void attach(struct local *local);
INLINE void detach(struct local *local);

/* They bracket an operation, which uses the first `slots` slots. */
INLINE void enter(struct local *local);
INLINE void leave(struct local *local, unsigned slots);

/* Loads *source. `links` is a constant, so a scheme that must mask the mark pays only in lists. */
INLINE struct node *protect(struct local *local, unsigned slot, struct node **source,
                            enum links links);

INLINE struct node *allocate(struct local *local);
INLINE void retire(struct local *local, struct node *node);

/* Blocks that are retired and not yet released, while only the caller retires any. */
INLINE uint64_t pending(struct local *local);

INLINE bool is_marked(const struct node *node)
{
    return (uintptr_t)node & 1;
}

INLINE struct node *marked(const struct node *node)
{
    return (struct node *)((uintptr_t)node | 1);
}

INLINE struct node *unmarked(const struct node *node)
{
    return (struct node *)((uintptr_t)node & ~(uintptr_t)1);
}

INLINE struct node *target(struct node *link, enum links links)
{
    return links == MARKABLE ? unmarked(link) : link;
}

INLINE struct node *allocate_bytes(size_t size)
{
    return (struct node *)checked(malloc(size));
}

#endif
