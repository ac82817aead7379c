/* What readers publish, as scans see it: slots, guards, read sections and intervals. */
#ifndef HP_HAZARDS_H
#define HP_HAZARDS_H

#include "intervals.h"
#include "thread.h"

/* Advanced before each heavy fence. It has its lines to itself, because readers load it. */
struct hp_clock {
    _Alignas(HP_LINE) uint64_t now;
};

extern HP_HIDDEN struct hp_clock hp_clock;

static inline uint64_t hp_clock_read(void)
{
    return __atomic_load_n(&hp_clock.now, __ATOMIC_SEQ_CST);
}

/* Returns the new time. */
static inline uint64_t hp_clock_advance(void)
{
    return __atomic_add_fetch(&hp_clock.now, 1, __ATOMIC_SEQ_CST);
}

/* `number` counts the slots, and from HP_SLOTS on the guards. */
typedef void hp_hazard_visitor(uintptr_t hazard, size_t number, void *context);

/* Visits the hazards that a thread has now. It may miss a block that moves between two. */
void hp_hazards_peek(const struct hp_thread *thread, hp_hazard_visitor *visit, void *context);

/* Visits, at least once, each block that any thread has protected ever since before `epoch`. A
 * heavy fence comes between its start and this call. Adds the sections and intervals to `open`. */
void hp_hazards_snapshot(uint64_t epoch, struct hp_intervals *open, hp_hazard_visitor *visit,
                         void *context);

/* The same for a caller that knows no births. Returns the time of the oldest section or interval,
 * or UINT64_MAX. */
uint64_t hp_hazards_collect(uint64_t epoch, hp_hazard_visitor *visit, void *context);

/* The time at which the oldest read section or interval began, or UINT64_MAX. */
uint64_t hp_sections_oldest(void);

/* Copies the calling thread's hazards for the scans that are under way. */
void hp_hazards_report(struct hp_thread *self);

#endif
