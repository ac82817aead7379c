/* Caches of released blocks, by size class. A thread keeps at most one magazine of each class: a
 * short list that malloc takes from with plain loads. All other magazines are in a depot that any
 * thread can empty, so a thread that sleeps holds next to nothing. */
#ifndef HP_CACHE_H
#define HP_CACHE_H

#include "marks.h"

/* Above the small classes there are four for each doubling, up to here. */
#define HP_MEDIUM_MAX (128 * HP_KIB)
#define HP_CLASSES (HP_SMALL_CLASSES + 4 * 7)

/* A cached block. */
struct hp_spare {
    struct hp_spare *next;
    uintptr_t magazines; /* in the first of a magazine: the next one, below its own length */
};

/* Its thread's alone. */
struct hp_cache {
    size_t least, sizes; /* malloc's fast path takes this many sizes, from the least on */
    struct hp_spare *bins[HP_CLASSES + 1];
    unsigned shard; /* its part of the depot */
};

/* For a size up to HP_MEDIUM_MAX. */
static inline unsigned hp_bin_of(size_t size)
{
    if (size <= HP_SMALL_MAX)
        return hp_class_of(size);
    unsigned log = 63 - (unsigned)__builtin_clzl(size - 1);
    return HP_SMALL_CLASSES + 4 * (log - 10) + (unsigned)((size - 1) >> (log - 2)) - 3;
}

static inline size_t hp_bin_size(unsigned bin)
{
    unsigned medium = bin - HP_SMALL_CLASSES;
    return bin <= HP_SMALL_CLASSES ? hp_class_size[bin]
                                   : (size_t)(4 + medium % 4) << (8 + medium / 4);
}

/* Up to 16 KiB, or one block. */
static inline size_t hp_magazine_length(unsigned bin)
{
    return bin <= 4                  ? 256
           : bin <= 12               ? 64
           : bin <= HP_SMALL_CLASSES ? 16
                                     : hp_max(16 >> (bin - HP_SMALL_CLASSES + 3) / 4, 1);
}

/* Returns a live block, or NULL. The link is wiped, or traces would follow it. */
static inline void *hp_cache_pop(struct hp_cache *cache, unsigned bin, unsigned size_class)
{
    struct hp_spare *block = cache->bins[bin];
    if (hp_unlikely(!block))
        return NULL;
    hp_mark *mark = hp_mark_at(block);
    struct hp_spare *next = block->next;
    __builtin_prefetch(next, 1);
    cache->bins[bin] = next;
    block->next = NULL;
    hp_store(mark, (uint8_t)(HP_LIVE | size_class));
    return block;
}

void hp_cache_init(struct hp_cache *cache);
/* Moves all of a thread's blocks to the depot. */
void hp_cache_flush(struct hp_cache *cache);

/* These two never wait. The first prefers the caller's shard, and returns NULL if it finds none. */
struct hp_spare *hp_depot_take(const struct hp_cache *cache, unsigned bin);
void hp_depot_put(const struct hp_cache *cache, unsigned bin, struct hp_spare *first, size_t count);
size_t hp_depot_bytes(void);

/* Whether the thread has a block of that bin, after a look in the depot. */
static inline bool hp_cache_fill(struct hp_cache *cache, unsigned bin)
{
    return cache->bins[bin] || (cache->bins[bin] = hp_depot_take(cache, bin));
}

/* For a size up to HP_MEDIUM_MAX: a live block from the thread's magazine or the depot, or NULL. */
static inline void *hp_cache_alloc(struct hp_cache *cache, size_t size)
{
    unsigned bin = hp_bin_of(size);
    return hp_cache_fill(cache, bin)
               ? hp_cache_pop(cache, bin, bin <= HP_SMALL_CLASSES ? bin : HP_CLASS_LARGE)
               : NULL;
}

#endif
