/* Each thread's cache of small blocks. A scan releases thousands at once; handing them straight
 * to the next allocations saves a round trip through mimalloc for each. */
#ifndef HP_CACHE_H
#define HP_CACHE_H

#include "marks.h"

/* The least that it may hold: a little more than the smallest batch. */
#define HP_CACHE_BYTES (320 * HP_KIB)

struct hp_bin {
    void *first; /* linked through each block's first word */
    size_t count;
};

struct hp_cache {
    size_t least, sizes; /* malloc's fast path takes this many sizes, from the least on */
    bool idle;           /* the thread is about to block, so it takes nothing in */
    uint64_t stamp;      /* the last round whose traces may be reading a cached block */
    uint64_t trimmed;    /* the scan in which it was last considered for emptying */
    struct hp_bin bins[HP_SMALL_CLASSES + 1];
};

static inline void hp_cache_push(struct hp_cache *cache, unsigned size_class, void *block)
{
    struct hp_bin *bin = &cache->bins[size_class];
    *(void **)block = bin->first;
    bin->first = block;
    bin->count++;
}

/* Returns a live block, or NULL. The link is wiped, or traces would follow it. */
static inline void *hp_cache_pop(struct hp_cache *cache, unsigned size_class)
{
    struct hp_bin *bin = &cache->bins[size_class];
    void **block = bin->first;
    if (hp_unlikely(!block))
        return NULL;
    hp_mark *mark = hp_mark_at(block);
    void *next = *block;
    __builtin_prefetch(next, 1);
    *bin = (struct hp_bin){next, bin->count - 1};
    *block = NULL;
    hp_store(mark, (uint8_t)(HP_LIVE | size_class));
    return block;
}

static inline size_t hp_cache_bytes(const struct hp_cache *cache)
{
    size_t bytes = 0;
    for (unsigned size_class = 1; size_class <= HP_SMALL_CLASSES; size_class++)
        bytes += cache->bins[size_class].count * hp_class_size[size_class];
    return bytes;
}

#endif
