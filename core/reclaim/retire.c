/* Retires blocks with a callback, and catches one that is retired twice. */
#include "retire.h"

#include <malloc.h>
#include <stdlib.h>

#include "batch.h"
#include "counters.h"
#include "hazards.h"
#include "options/options.h"
#include "registry.h"
#include "scan.h"
#include "sys/message.h"
#include "sys/sanitizer.h"
#include "sys/side_table.h"

static struct hp_domain undated, dated;
static hp_size_of *size_of; /* written once, at start */
static HP_TLS struct hp_list *own_undated, *own_dated;

/* Says which blocks are pending, on any thread's list. A mark holds the block's place in its
 * granule, so neighbours are never confused, though one can hide the other. */
static void *_Atomic pending; /* a struct hp_side_table */

static uint8_t mark_for(uintptr_t address)
{
    return (uint8_t)(address | HP_GRANULE);
}

static hp_mark *find_mark(uintptr_t address)
{
    struct hp_side_table *map = hp_acquire(&pending);
    hp_mark *region = hp_likely(map) ? hp_side_table_region(map, address) : NULL;
    return hp_likely(region) ? region + hp_side_table_index(address) : NULL;
}

/* NULL if memory has run out; the block is then retired unchecked. */
HP_COLD static hp_mark *make_mark(uintptr_t address)
{
    struct hp_side_table *map = hp_os_map_once(&pending, sizeof *map);
    return map && hp_side_table_ensure(map, address, 0) ? find_mark(address) : NULL;
}

bool hp_retire_is_pending(uintptr_t block)
{
    const hp_mark *mark = find_mark(block);
    return mark && hp_load(mark) == mark_for(block);
}

static size_t known_size(void *block, void (*reclaim)(void *block))
{
    if (hp_unlikely(size_of))
        return size_of(block);
    return hp_likely(reclaim == free) ? malloc_usable_size(block) : 0;
}

inline void hp_retire_call_back(struct hp_list *list, void *block, void (*reclaim)(void *block))
{
    hp_mark *mark = find_mark((uintptr_t)block);
    if (hp_likely(mark && hp_load(mark) == mark_for((uintptr_t)block)))
        hp_store(mark, 0);

    /* Any other callback may need what the block holds. The shim poisons in its own free. */
    if (hp_unlikely(hp_options.poison) && reclaim == free && !size_of)
        memset(block, HP_POISON_BYTE, malloc_usable_size(block));
    uint64_t tail = list ? hp_load(&list->tail) : 0;
    reclaim(block);
    if (list)
        hp_list_note_requeue(list, tail, block);
}

static size_t sweep(struct hp_list *list, struct hp_entry *entries, size_t count)
{
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        struct hp_entry entry = entries[i];
        if (hp_unlikely(hp_set_has(&list->hazards, hp_untag((uintptr_t)entry.block))))
            entries[kept++] = entry;
        else
            hp_retire_call_back(list, entry.block, (void (*)(void *))entry.data);
    }
    return kept;
}

uintptr_t hp_retire_key(const struct hp_domain *domain, uintptr_t hazard)
{
    (void)domain;
    return hp_untag(hazard);
}

void hp_retire_start(hp_size_of *shim_size_of)
{
    static const struct hp_domain_kind kinds[] = {
        {"retire", sweep, hp_retire_key, .calls_back = true},
        {"retire", sweep, hp_retire_key, .calls_back = true, .dated = true}};
    size_of = shim_size_of;
    hp_domain_open(&undated, &kinds[0], "hp_retire", NULL, 0, 0);
    hp_domain_open(&dated, &kinds[1], "hp_retire_born", NULL, 0, 0);
}

inline size_t hp_retire_admit(void *block, size_t size, void (*reclaim)(void *block))
{
    uintptr_t address = (uintptr_t)block;
    if (hp_unlikely(!reclaim))
        hp_fatal("hp_retire: the callback for %p is NULL; pass free or a function of yours", block);

    hp_mark *mark = find_mark(address);
    if (hp_likely(mark) || (mark = make_mark(address))) {
        if (hp_unlikely(hp_load(mark) == mark_for(address)))
            hp_fatal("hp_retire: double retire of %p; it is already waiting to be reclaimed",
                     block);
        hp_store(mark, mark_for(address));
    }
    return size ? hp_min(size, UINT32_MAX) : known_size(block, reclaim);
}

inline struct hp_list *hp_retire_list(struct hp_domain *domain, struct hp_list **cache)
{
    if (hp_unlikely(!*cache) && hp_thread_self())
        *cache = hp_list_of(domain, hp_self);
    return *cache;
}

inline void hp_retire_append(struct hp_list *list, void *block, uintptr_t data, size_t size)
{
    hp_sanitizer_release(&list->tail);
    if (hp_list_append(list, block, data, hp_weight(size)))
        hp_batch_poll(list);
}

HP_INLINE void retire(void *block, size_t size, void (*reclaim)(void *block))
{
    if (hp_unlikely(!block))
        return;
    size = hp_retire_admit(block, size, reclaim);
    struct hp_list *list = hp_retire_list(&undated, &own_undated);
    if (hp_likely(list))
        hp_retire_append(list, block, (uintptr_t)reclaim, size);
    else
        hp_stats_note_leak();
}

void hp_retire_block(void *block, size_t size, void (*reclaim)(void *block))
{
    retire(block, size, reclaim);
}

void hp_retire_unsized(void *block, void (*reclaim)(void *block))
{
    retire(block, 0, reclaim);
}

void hp_retire_dated(void *block, hp_era born, void (*reclaim)(void *block))
{
    if (hp_unlikely(!block))
        return;
    if (hp_unlikely(born > hp_clock_read()))
        hp_fatal("hp_retire_born: the birth of %p lies in the future; pass what hp_era_now gave "
                 "before the block was published",
                 block);
    size_t size = hp_retire_admit(block, 0, reclaim);
    struct hp_list *list = hp_retire_list(&dated, &own_dated);
    if (hp_unlikely(!list)) {
        hp_stats_note_leak();
        return;
    }
    __atomic_store_n(hp_list_birth(list, hp_load(&list->tail)), born, __ATOMIC_RELAXED);
    hp_retire_append(list, block, (uintptr_t)reclaim, size);
}
