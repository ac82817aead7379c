/* What the schemes over hpshim share: they register nothing. */
#ifndef STATELESS_H
#define STATELESS_H

#include <hp.h>

#include "scheme.h"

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

INLINE uint64_t pending(UNUSED struct local *local)
{
    hp_stats stats;
    hp_stats_get(&stats, sizeof stats);
    return stats.pending;
}

#endif
