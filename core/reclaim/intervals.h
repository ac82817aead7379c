/* The read sections and intervals that a scan has found open. A section is an interval that
 * reaches blocks of every birth. The set has one owner. */
#ifndef HP_INTERVALS_H
#define HP_INTERVALS_H

#include "sys/base.h"

#define HP_EVERY_ERA UINT64_MAX

/* It holds back the blocks that were retired from `begin` on, and born no later than `reach`. */
struct hp_interval {
    uint64_t begin;
    hp_era reach;
};

/* Zeroed and then cleared, it is the empty set. */
struct hp_intervals {
    uint64_t oldest;    /* the earliest `begin` */
    uint64_t unbounded; /* the earliest of those that are not in `bounded` */
    bool dated;         /* births are of interest; otherwise `bounded` stays empty */
    struct hp_interval *bounded;
    size_t count, capacity;
};

#define HP_NO_INTERVALS ((struct hp_intervals){.oldest = UINT64_MAX, .unbounded = UINT64_MAX})

void hp_intervals_clear(struct hp_intervals *set, bool dated);
/* A `begin` of 0 is no interval. Short of memory, an interval counts as a section. */
void hp_intervals_add(struct hp_intervals *set, uint64_t begin, hp_era reach);
/* The blocks retired by `time` are held back if they were born before the era that this returns. */
hp_era hp_intervals_horizon(const struct hp_intervals *set, uint64_t time);

#endif
