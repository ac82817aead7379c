/* The table of watched blocks. A block's marks hold its place in it. */
#include "watch.h"

#include "backing.h"

enum { USED = 1, FREED = 2, ARMED = 4, BUSY = 8, SPARED = 16 };

static struct hp_watch table[HP_WATCH_BYTES / HP_PAGE];
static _Atomic size_t bytes_watched, bytes_live, cursor;

static size_t length_of(size_t size)
{
    return hp_round_up(hp_max(size, 1), hp_os_page_size());
}

/* mimalloc writes to the page that alignment wastes. */
size_t hp_watch_cost(size_t size)
{
    return length_of(size) + hp_os_page_size();
}

size_t hp_watch_capacity_left(void)
{
    return hp_less(HP_WATCH_BYTES, hp_load(&bytes_watched)) / hp_watch_cost(1);
}

size_t hp_watch_live_cost(void)
{
    return hp_load(&bytes_live);
}

/* The table is at most half full. */
static struct hp_watch *take_record(void)
{
    for (;;) {
        struct hp_watch *watch = &table[atomic_fetch_add(&cursor, 1) % hp_countof(table)];
        uint32_t vacant = 0;
        if (atomic_compare_exchange_strong(&watch->state, &vacant, USED))
            return watch;
    }
}

void *hp_watch_alloc(struct hp_heap_thread *me, size_t size, const struct hp_note *note)
{
    size_t cost = hp_watch_cost(size);
    bool fits = atomic_fetch_add(&bytes_watched, cost) + cost <= HP_WATCH_BYTES;
    void *block = fits ? hp_backing_alloc_pages(me, length_of(size)) : NULL;
    if (!block) {
        atomic_fetch_sub(&bytes_watched, cost);
        return NULL;
    }
    struct hp_watch *watch = take_record();
    atomic_fetch_add(&bytes_live, cost);
    watch->faults = 0;
    watch->holder = (struct hp_holder){0};
    watch->start = (uintptr_t)block;
    watch->size = size;
    watch->note = *note;
    /* What an earlier block left in the page would lead traces astray. */
    size = hp_max(hp_round_up(size, HP_GRANULE), HP_LARGE_MIN);
    memset(block, 0, size);
    atomic_fetch_add(&hp_footprint.blocks, size);
    hp_marks_add_large(block, size, HP_CLASS_WATCHED, (size_t)(watch - table));
    return block;
}

struct hp_watch *hp_watch_of(const struct hp_block *block)
{
    return &table[hp_marks_tag(block->mark) % hp_countof(table)];
}

void hp_watch_freed(struct hp_watch *watch)
{
    atomic_fetch_sub(&bytes_live, hp_watch_cost(watch->size));
    atomic_fetch_or(&watch->state, FREED);
}

void hp_watch_spare(const void *stack)
{
    struct hp_block block;
    if (hp_marks_find((uintptr_t)stack, &block) && hp_block_is_watched(&block) &&
        !(block.seen & HP_FREED))
        atomic_fetch_or(&hp_watch_of(&block)->state, SPARED);
}

static void lock(struct hp_watch *watch)
{
    for (unsigned steps = 0; atomic_fetch_or(&watch->state, BUSY) & BUSY; steps++)
        hp_os_pause(steps);
}

/* No two watched blocks are neighbours, so this never splits a mapping, and cannot fail. */
static void expose(const struct hp_watch *watch)
{
    if (hp_watch_was_armed(watch))
        hp_os_protect(watch->start, length_of(watch->size), true);
}

void hp_watch_release(struct hp_watch *watch)
{
    size_t cost = hp_watch_cost(watch->size);
    uint32_t plain = USED | FREED;
    if (!atomic_compare_exchange_strong(&watch->state, &plain, 0)) {
        uint64_t mask = hp_os_sigmask(SIG_BLOCK, UINT64_MAX);
        lock(watch);
        expose(watch);
        atomic_store(&watch->state, 0);
        hp_os_sigmask(SIG_SETMASK, mask);
    }
    atomic_fetch_sub(&bytes_watched, cost);
}

static struct hp_watch *find_and_lock(uintptr_t address)
{
    struct hp_block block;
    if (!hp_marks_find(address - address % hp_os_page_size(), &block) ||
        !hp_block_is_watched(&block))
        return NULL;
    struct hp_watch *watch = hp_watch_of(&block);
    lock(watch);
    if (atomic_load(&watch->state) & USED && watch->start == block.start)
        return watch;
    atomic_fetch_and(&watch->state, ~(uint32_t)BUSY);
    return NULL;
}

struct hp_watch *hp_watch_open(uintptr_t address)
{
    struct hp_watch *watch = find_and_lock(address);
    if (watch)
        expose(watch);
    return watch;
}

bool hp_watch_is_freed(const struct hp_watch *watch)
{
    return atomic_load(&watch->state) & FREED;
}

bool hp_watch_was_armed(const struct hp_watch *watch)
{
    return atomic_load(&watch->state) & ARMED;
}

void hp_watch_close(struct hp_watch *watch, bool arm)
{
    arm = arm && (atomic_load(&watch->state) & (FREED | SPARED)) == FREED;
    /* Set first, for the child of a fork that comes in between. */
    if (arm)
        atomic_fetch_or(&watch->state, ARMED);
    arm = arm && hp_os_protect(watch->start, length_of(watch->size), false);
    atomic_fetch_and(&watch->state, ~(uint32_t)(arm ? BUSY : BUSY | ARMED));
}

void hp_watch_arm(uintptr_t address)
{
    struct hp_watch *watch = find_and_lock(address);
    if (watch)
        hp_watch_close(watch, true);
}

void hp_watch_after_fork(void)
{
    for (struct hp_watch *watch = table; watch < table + hp_countof(table); watch++) {
        if (hp_load(&watch->state) & BUSY) {
            expose(watch);
            hp_watch_close(watch, false);
        }
    }
}
