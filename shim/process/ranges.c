/* A sorted table of ranges under a sequence lock. Writers have their signals blocked, so a reader
 * in a handler never waits for its own thread. */
#include "ranges.h"

static _Atomic uint64_t sequence;      /* odd while a writer owns the rest */
static struct hp_range *_Atomic table; /* an outgrown one stays mapped, for its readers */
static _Atomic size_t count;
static size_t capacity;

uint64_t hp_ranges_version(void)
{
    uint64_t seen;
    for (unsigned steps = 0; (seen = atomic_load(&sequence)) % 2; steps++)
        hp_os_pause(steps);
    return seen;
}

static void lock(void)
{
    uint64_t seen;
    do
        seen = hp_ranges_version();
    while (!atomic_compare_exchange_weak(&sequence, &seen, seen + 1));
}

static void unlock(void)
{
    atomic_fetch_add(&sequence, 1);
}

/* The index of the first range that ends after `address`. */
HP_RACY static size_t search(const struct hp_range *ranges, size_t high, uintptr_t address)
{
    size_t low = 0;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (ranges[middle].high <= address)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

HP_RACY bool hp_ranges_next(uintptr_t address, const struct hp_mutator *owner,
                            struct hp_range *range)
{
    for (;;) {
        uint64_t seen = hp_ranges_version();
        size_t total = hp_acquire(&count); /* before the table, which grows first */
        const struct hp_range *ranges = hp_acquire(&table);
        size_t i = search(ranges, total, address);
        while (i < total && owner && ranges[i].owner != owner)
            i++;
        if (i < total)
            *range = ranges[i];
        atomic_thread_fence(memory_order_acquire);
        if (hp_load(&sequence) == seen)
            return i < total;
    }
}

bool hp_ranges_find(uintptr_t address, struct hp_range *range)
{
    return hp_load(&count) && hp_ranges_next(address, NULL, range) && range->low <= address;
}

static bool reserve(void)
{
    if (hp_load(&count) < capacity)
        return true;
    size_t larger = hp_max(2 * capacity, 1024);
    struct hp_range *ranges = hp_os_map(larger * sizeof *ranges);
    if (!ranges)
        return false;
    if (capacity)
        memcpy(ranges, hp_load(&table), capacity * sizeof *ranges);
    hp_release(&table, ranges);
    capacity = larger;
    return true;
}

/* Leaves `places` entries where those from `first` to `end` were. */
static void splice(size_t first, size_t end, size_t places)
{
    struct hp_range *ranges = hp_load(&table);
    size_t total = hp_load(&count);
    if (first + places != end)
        memmove(&ranges[first + places], &ranges[end], (total - end) * sizeof *ranges);
    hp_release(&count, total - (end - first) + places);
}

bool hp_ranges_put(const struct hp_range *range)
{
    lock();
    bool reserved = reserve();
    if (reserved) {
        struct hp_range *ranges = hp_load(&table);
        size_t first = search(ranges, hp_load(&count), range->low), end = first;
        while (end < hp_load(&count) && ranges[end].low < range->high)
            end++;
        splice(first, end, 1);
        ranges[first] = *range;
        atomic_store(&range->owner->has_ranges, true);
    }
    unlock();
    return reserved;
}

bool hp_ranges_remove(uintptr_t low, const uint64_t *seen)
{
    lock();
    size_t i = search(hp_load(&table), hp_load(&count), low);
    bool found = i < hp_load(&count) && hp_load(&table)[i].low == low &&
                 (!seen || *seen + 1 == hp_load(&sequence));
    if (found)
        splice(i, i + 1, 0);
    unlock();
    return found;
}

void hp_ranges_forget(struct hp_bounds memory)
{
    struct hp_range range = {.high = memory.low};
    while (hp_ranges_next(range.high, NULL, &range) && range.high <= memory.high) {
        if (!range.implicit || range.low < memory.low)
            continue;
        uint64_t mask = hp_os_sigmask(SIG_BLOCK, UINT64_MAX);
        hp_ranges_remove(range.low, NULL);
        hp_os_sigmask(SIG_SETMASK, mask);
    }
}

/* A writer that was not copied leaves at worst an entry twice. */
void hp_ranges_after_fork(void)
{
    if (hp_load(&sequence) % 2)
        unlock();
}
