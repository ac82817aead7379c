/* Retires blocks with a callback, and catches one that is retired twice. */
#include "retire.h"

#include <malloc.h>
#include <stdlib.h>

#include "batch.h"
#include "counters.h"
#include "options/options.h"
#include "registry.h"
#include "scan.h"
#include "sys/message.h"
#include "sys/sanitizer.h"
#include "sys/side_table.h"

static struct hp_domain domain;
static hp_size_of *size_of; /* written once, at start */
static HP_TLS struct hp_list *own_list;

/* Says which blocks are pending, on any thread's list. A mark holds the block's place in its
 * granule, so neighbours are never confused, though one can hide the other. */
static void *_Atomic pending; /* a struct hp_side_table */

static uint8_t mark_for(uintptr_t address)
{
    return (uint8_t)(HP_GRANULE + address % HP_GRANULE);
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
    if (size_of)
        return size_of(block);
    return reclaim == free ? malloc_usable_size(block) : 0;
}

static size_t sweep(struct hp_list *list, struct hp_entry *entries, size_t count)
{
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        struct hp_entry entry = entries[i];
        uintptr_t address = (uintptr_t)entry.block;
        if (hp_unlikely(hp_set_has(&list->hazards, hp_untag(address)))) {
            entries[kept++] = entry;
            continue;
        }
        hp_mark *mark = find_mark(address);
        if (hp_likely(mark && hp_load(mark) == mark_for(address)))
            hp_store(mark, 0);

        /* Any other callback may need what the block holds. The shim poisons in its own free. */
        void (*reclaim)(void *) = (void (*)(void *))entry.data;
        if (hp_unlikely(hp_options.poison) && reclaim == free && !size_of)
            memset(entry.block, HP_POISON_BYTE, malloc_usable_size(entry.block));
        uint64_t tail = hp_load(&list->tail);
        reclaim(entry.block);
        hp_list_note_requeue(list, tail, entry.block);
    }
    return kept;
}

static uintptr_t key(const struct hp_domain *unused, uintptr_t hazard)
{
    (void)unused;
    return hp_untag(hazard);
}

void hp_retire_start(hp_size_of *shim_size_of)
{
    static const struct hp_domain_kind kind = {"retire", sweep, key, .calls_back = true};
    size_of = shim_size_of;
    hp_domain_open(&domain, &kind, "hp_retire", NULL, 0, 0);
}

void hp_retire_block(void *block, size_t size, void (*reclaim)(void *block))
{
    uintptr_t address = (uintptr_t)block;
    if (hp_unlikely(!block))
        return;
    if (hp_unlikely(!reclaim))
        hp_fatal("hp_retire: the callback for %p is NULL; pass free or a function of yours", block);

    hp_mark *mark = find_mark(address);
    if (hp_likely(mark) || (mark = make_mark(address))) {
        if (hp_unlikely(hp_load(mark) == mark_for(address)))
            hp_fatal("hp_retire: double retire of %p; it is already waiting to be reclaimed",
                     block);
        hp_store(mark, mark_for(address));
    }
    struct hp_list *list = own_list;
    if (hp_unlikely(!list) &&
        !(hp_thread_self() && (list = own_list = hp_list_of(&domain, hp_self)))) {
        hp_stats_note_leak();
        return;
    }
    size = hp_min(size ? size : known_size(block, reclaim), UINT32_MAX);
    hp_sanitizer_release(&list->tail);
    if (hp_list_append(list, block, (uintptr_t)reclaim, hp_weight(size)))
        hp_batch_poll(list);
}
