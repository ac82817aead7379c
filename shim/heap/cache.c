/* The depot: stacks of magazines, in shards so that busy threads do not meet.
 *
 * A thread that pops takes the whole stack and puts the rest back. So it never reads a magazine
 * that another could have taken, and there is no ABA problem and no lock for a fork to break. */
#include "cache.h"

#define SHARDS 16

static struct shard {
    _Alignas(HP_LINE) _Atomic size_t bytes;
    struct hp_spare *_Atomic stacks[HP_CLASSES + 1];
} shards[SHARDS];
static _Atomic unsigned caches;

static unsigned shards_in_use(void)
{
    return (unsigned)hp_min(hp_load(&caches), SHARDS);
}

void hp_cache_init(struct hp_cache *cache)
{
    cache->shard = atomic_fetch_add(&caches, 1) % SHARDS;
}

static struct hp_spare *next_magazine(const struct hp_spare *magazine)
{
    return (struct hp_spare *)hp_address(magazine->magazines);
}

void hp_depot_put(const struct hp_cache *cache, unsigned bin, struct hp_spare *first, size_t count)
{
    struct shard *shard = &shards[cache->shard];
    struct hp_spare *top = hp_load(&shard->stacks[bin]);
    atomic_fetch_add(&shard->bytes, count * hp_bin_size(bin));
    do
        first->magazines = count << 48 | (uintptr_t)top;
    while (!atomic_compare_exchange_weak(&shard->stacks[bin], &top, first));
}

/* What has been pushed meanwhile is short, and goes on top. */
static void put_back(struct hp_spare *_Atomic *stack, struct hp_spare *rest)
{
    for (struct hp_spare *top = NULL; !atomic_compare_exchange_strong(stack, &top, rest);
         top = NULL) {
        struct hp_spare *last = top = atomic_exchange(stack, NULL);
        while (last && next_magazine(last))
            last = next_magazine(last);
        if (last) {
            last->magazines |= (uintptr_t)rest;
            rest = top;
        }
    }
}

struct hp_spare *hp_depot_take(const struct hp_cache *cache, unsigned bin)
{
    for (unsigned i = 0, count = shards_in_use(); i < count; i++) {
        struct shard *shard = &shards[(cache->shard + i) - (cache->shard + i < count ? 0 : count)];
        struct hp_spare *_Atomic *stack = &shard->stacks[bin];
        struct hp_spare *first = hp_load(stack) ? atomic_exchange(stack, NULL) : NULL;
        if (!first)
            continue;
        if (next_magazine(first))
            put_back(stack, next_magazine(first));
        atomic_fetch_sub(&shard->bytes, (first->magazines >> 48) * hp_bin_size(bin));
        __builtin_prefetch(next_magazine(first), 1);
        first->magazines = 0;
        return first;
    }
    return NULL;
}

size_t hp_depot_bytes(void)
{
    size_t bytes = 0;
    for (unsigned i = shards_in_use(); i--;)
        bytes += hp_load(&shards[i].bytes);
    return bytes;
}

void hp_cache_flush(struct hp_cache *cache)
{
    for (unsigned bin = 1; bin <= HP_CLASSES; bin++) {
        struct hp_spare *first = cache->bins[bin];
        size_t count = 0;
        cache->bins[bin] = NULL;
        for (const struct hp_spare *block = first; block; block = block->next)
            count++;
        if (first)
            hp_depot_put(cache, bin, first, count);
    }
}
