/* From words to blocks. Each look-up misses the cache, so a trace first gathers the words that may
 * be pointers, then asks for all their marks at once, and only then looks at each. Runs in signal
 * handlers. */
#ifndef HP_LOOKUP_H
#define HP_LOOKUP_H

#include "heap/block.h"
#include "heap/pool.h"
#include "span.h"

/* Appends to `to` the addresses among `words` that may be in a block, and returns its new end. It
 * has room for all of them. */
HP_RACY HP_INLINE uintptr_t *hp_gather(uintptr_t *to, struct hp_filter filter,
                                       const uintptr_t *words, size_t count)
{
    for (size_t i = 0, end; i < count; i = end) {
        end = hp_min(i + HP_FILTER_WORDS, count);
        if (end - i == HP_FILTER_WORDS && !hp_filter_passes(filter, &words[i]))
            continue;
        for (; i < end; i++) {
            uintptr_t address = *to = hp_address(__atomic_load_n(&words[i], __ATOMIC_RELAXED));
            to += hp_marks_may_hold(address);
        }
    }
    return to;
}

/* False if no block can be there. */
HP_INLINE bool hp_prefetch_mark(uintptr_t address)
{
    const hp_mark *region = hp_side_table_region(&hp_marks, address);
    if (region)
        __builtin_prefetch(region + hp_side_table_index(address));
    return region;
}

/* As hp_block_find. Most pointers lead into the first eight granules of a small block. */
HP_INLINE bool hp_lookup(uintptr_t address, struct hp_block *block)
{
    typedef uint64_t __attribute__((may_alias, aligned(1))) eight_marks;
    hp_mark *mark = hp_side_table_region(&hp_marks, address);
    size_t index = hp_side_table_index(address);
    if (!mark)
        return false;
    mark += index;
    uint64_t starts = index < 7 ? 0 : *(volatile eight_marks *)(mark - 7) & HP_EACH_MARK * HP_STATE;
    if (!starts || hp_unlikely(hp_pools_may_hold(address)))
        return hp_block_find(address, block);
    size_t back = (size_t)__builtin_clzl(starts) / 8;
    uint8_t seen = hp_acquire(mark - back);
    if (!(seen & HP_STATE) || (seen & HP_CLASS) > HP_SMALL_CLASSES)
        return hp_block_find(address, block);
    *block = (struct hp_block){(address / HP_GRANULE - back) * HP_GRANULE,
                               hp_class_size[seen & HP_CLASS], mark - back, seen, NULL};
    return back * HP_GRANULE < block->size;
}

/* Which KiB of 64 lie wholly inside large blocks that a trace has dealt with. Arenas are full of
 * pointers into each other, and this spares most of them the look-up. */
struct hp_cover {
    uint64_t key;   /* the address over 64 KiB, below the era */
    uint64_t freed; /* visited */
    uint64_t live;  /* held by no thread */
};

struct hp_covers {
    uint64_t era;
    struct hp_cover entries[4096];
};

static inline void hp_covers_clear(struct hp_covers *covers)
{
    if ((covers->era += UINT64_C(1) << 32))
        return;
    memset(covers, 0, sizeof *covers);
    covers->era = UINT64_C(1) << 32;
}

/* Covers the part of a block that lies in the 64 KiB around `near`. A pool may lie inside one. */
static inline void hp_covers_add(struct hp_covers *covers, const struct hp_block *block,
                                 uintptr_t near)
{
    uintptr_t base = near >> 16 << 16;
    size_t first = (hp_less(block->start, base) + HP_KIB - 1) / HP_KIB,
           end = hp_min((block->start + block->size - base) / HP_KIB, 64);
    struct hp_cover *entry = &covers->entries[(near >> 16) % hp_countof(covers->entries)];
    if (first >= end || hp_load(&hp_pools_extent.end))
        return;
    if (entry->key != (covers->era | near >> 16))
        *entry = (struct hp_cover){.key = covers->era | near >> 16};
    *(block->seen & HP_FREED ? &entry->freed : &entry->live) |= UINT64_MAX >> (64 - (end - first))
                                                                                  << first;
}

/* Live blocks count only if `live` is set. */
HP_INLINE bool hp_covers_hold(const struct hp_covers *covers, uintptr_t address, bool live)
{
    const struct hp_cover *entry = &covers->entries[(address >> 16) % hp_countof(covers->entries)];
    return (entry->key == (covers->era | address >> 16)) &
           (entry->freed | (live ? entry->live : 0)) >> address / HP_KIB % 64;
}

#endif
