/* Interval-based reclamation (Wen and others, 2018), on the clock of the read sections.
 *
 * A reader publishes when its interval began, and the era of its latest hp_interval_load. That load
 * repeats until the clock has stood still around it, so the era was published before a block was
 * loaded and is no earlier than the block's birth. If the block was not retired by then, the scan
 * that judges it runs its fence later, and sees the era. A reader that stalls publishes no later
 * one, and so holds back no younger block. */
#include "intervals.h"

#include "sys/os.h"

void hp_intervals_clear(struct hp_intervals *set, bool dated)
{
    set->oldest = set->unbounded = UINT64_MAX;
    set->dated = dated;
    set->count = 0;
}

static bool grow(struct hp_intervals *set)
{
    size_t size = set->capacity * sizeof *set->bounded, larger = hp_max(2 * size, HP_PAGE);
    struct hp_interval *bounded = hp_os_map(larger);
    if (!bounded)
        return false;
    if (size) {
        memcpy(bounded, set->bounded, size);
        hp_os_unmap(set->bounded, size);
    }
    set->bounded = bounded;
    set->capacity = larger / sizeof *bounded;
    return true;
}

void hp_intervals_add(struct hp_intervals *set, uint64_t begin, hp_era reach)
{
    if (!begin)
        return;
    set->oldest = hp_min(set->oldest, begin);
    if (set->dated && reach != HP_EVERY_ERA && (set->count < set->capacity || grow(set)))
        set->bounded[set->count++] = (struct hp_interval){begin, hp_max(begin, reach)};
    else
        set->unbounded = hp_min(set->unbounded, begin);
}

hp_era hp_intervals_horizon(const struct hp_intervals *set, uint64_t time)
{
    hp_era horizon = time >= set->unbounded ? HP_EVERY_ERA : 0;
    for (size_t i = 0; i < set->count; i++)
        if (time >= set->bounded[i].begin)
            horizon = hp_max(horizon, set->bounded[i].reach + 1);
    return horizon;
}
