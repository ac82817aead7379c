/* Each thread's cache of small blocks. A scan releases thousands at once; handing them straight
 * to the next allocations saves a round trip through mimalloc for each. */
#ifndef HP_CACHE_H
#define HP_CACHE_H

#include "marks.h"

/* What it may hold in a process with several threads. */
#define HP_CACHE_BYTES (384 * HP_KIB)

/* A cached block. The count stands here so that taking one has nothing to update. */
struct hp_spare {
    struct hp_spare *next;
    size_t count; /* from this one to the end */
};

struct hp_cache {
    size_t least, sizes; /* malloc's fast path takes this many sizes, from the least on */
    bool idle;           /* the thread is about to block, so it takes nothing in */
    uint64_t stamp;      /* the last round whose traces may be reading a cached block */
    uint64_t trimmed;    /* the scan in which it was last considered for emptying */
    struct hp_spare *bins[HP_SMALL_CLASSES + 1];
};

static inline size_t hp_spare_count(const struct hp_spare *first)
{
    return first ? first->count : 0;
}

static inline void hp_cache_push(struct hp_cache *cache, unsigned size_class, void *block)
{
    struct hp_spare *first = cache->bins[size_class], *spare = block;
    *spare = (struct hp_spare){first, hp_spare_count(first) + 1};
    cache->bins[size_class] = spare;
}

/* Returns a live block, or NULL. The link is wiped, or traces would follow it. */
static inline void *hp_cache_pop(struct hp_cache *cache, unsigned size_class)
{
    struct hp_spare *block = cache->bins[size_class];
    if (hp_unlikely(!block))
        return NULL;
    hp_mark *mark = hp_mark_at(block);
    struct hp_spare *next = block->next;
    __builtin_prefetch(next, 1);
    cache->bins[size_class] = next;
    block->next = NULL;
    hp_store(mark, (uint8_t)(HP_LIVE | size_class));
    return block;
}

static inline size_t hp_cache_bytes(const struct hp_cache *cache)
{
    size_t bytes = 0;
    for (unsigned size_class = 1; size_class <= HP_SMALL_CLASSES; size_class++)
        bytes += hp_spare_count(cache->bins[size_class]) * hp_class_size[size_class];
    return bytes;
}

#endif
