/* Bounds on a set of addresses, which rule most words out with two comparisons. */
#ifndef HP_EXTENT_H
#define HP_EXTENT_H

#include "sys/base.h"

/* All zero is empty. Any thread may widen it, and none narrows it. */
struct hp_extent {
    _Atomic uint64_t below_top, end;
};

static inline uintptr_t hp_extent_begin(const struct hp_extent *extent)
{
    return UINT64_MAX - hp_load(&extent->below_top);
}

static inline bool hp_extent_holds(const struct hp_extent *extent, uintptr_t address)
{
    return address < hp_load(&extent->end) && address >= hp_extent_begin(extent);
}

static inline void hp_extent_widen(struct hp_extent *extent, uintptr_t begin, uintptr_t end)
{
    hp_raise(&extent->below_top, UINT64_MAX - begin);
    hp_raise(&extent->end, end);
}

#endif
