/* What the schemes over hpshim share: they register nothing, and their nodes have no header. */
#ifndef STATELESS_H
#define STATELESS_H

#include <hp.h>

#include "scheme.h"

enum { NODE_BYTES = sizeof(struct node) };

struct local {
    char unused;
};

static void start(UNUSED unsigned threads)
{
}

INLINE void attach(UNUSED struct local *local)
{
}

INLINE void detach(UNUSED struct local *local)
{
}

INLINE struct node *allocate(UNUSED struct local *local)
{
    return allocate_bytes(NODE_BYTES);
}

INLINE uint64_t pending(UNUSED struct local *local)
{
    hp_stats stats;
    hp_stats_get(&stats, sizeof stats);
    return stats.pending;
}

#endif
