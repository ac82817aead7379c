/* Reads the hazards of other threads.
 *
 * A block may move between a thread's hazards (hp_set) against the order in which a scan reads
 * them. Each move first compares the clock with the thread's `reported`. The scan begins an epoch
 * before its heavy fence, so a move that the scan could miss sees the epoch, and copies all the
 * hazards before the old one can be overwritten. The scan reads `reported`, the copies, the hazards
 * and `reported` again. If it is unchanged, then either nothing moved, or the copies were whole, or
 * they were being rewritten, and then the hazards stood still. A thread reports once an epoch, so
 * the scan repeats only when another scan has begun.
 *
 * Inside a read section a thread may name a block that its copies lack, end the section and then
 * move the block. So the section is copied with the hazards, and lasts as long as those copies.
 * The same goes for an interval. */
#include "hazards.h"

#include "sys/sanitizer.h"

/* 0 is no section, and 1 is the stand-in's. */
struct hp_clock hp_clock = {2};

struct walk {
    hp_hazard_visitor *visit;
    void *context;
    size_t number;
};

static inline void visit_hazard(struct walk *walk, const void *const *hazard)
{
    const void *block = __atomic_load_n(hazard, __ATOMIC_ACQUIRE);
    hp_sanitizer_acquire(hazard);
    if (block != HP_ABI_FREE_GUARD && hp_untag((uintptr_t)block))
        walk->visit((uintptr_t)block, walk->number, walk->context);
    walk->number++;
}

static void visit_all(const struct hp_thread *thread, bool copies, struct walk walk)
{
    for (size_t i = 0; i < HP_SLOTS; i++)
        visit_hazard(&walk, copies ? &thread->slot_copies[i] : &thread->abi.slots[i]);
    for (size_t i = 0; i < HP_ABI_GUARDS; i++)
        visit_hazard(&walk, copies ? &thread->guard_copies[i] : &thread->abi.guards[i].block);
    HP_FOR_EACH_GUARD_PAGE (page, thread)
        for (size_t i = 0; i < HP_PAGE_GUARDS; i++)
            visit_hazard(&walk, copies ? &page->copies[i] : &page->guards[i].block);
}

void hp_hazards_peek(const struct hp_thread *thread, hp_hazard_visitor *visit, void *context)
{
    visit_all(thread, false, (struct walk){visit, context, 0});
}

static uint64_t load_time(const uint64_t *time)
{
    uint64_t value = __atomic_load_n(time, __ATOMIC_ACQUIRE);
    hp_sanitizer_acquire(time);
    return value;
}

/* A thread's era never goes back, so it serves for the copy of an interval too. */
static void add_open(struct hp_intervals *open, const struct hp_thread *thread, bool copies)
{
    hp_intervals_add(open, load_time(copies ? &thread->section_copy : &thread->abi.section),
                     HP_EVERY_ERA);
    uint64_t begin = load_time(copies ? &thread->interval_copy : &thread->abi.interval);
    hp_intervals_add(open, begin, load_time(&thread->abi.era));
}

static void collect_open(struct hp_intervals *open)
{
    HP_FOR_EACH_THREAD (thread) {
        add_open(open, thread, false);
        hp_sanitizer_acquire(&thread->life);
    }
}

void hp_hazards_snapshot(uint64_t epoch, struct hp_intervals *open, hp_hazard_visitor *visit,
                         void *context)
{
    /* These first: a block may be handed from a section or an interval to a slot. */
    collect_open(open);
    HP_FOR_EACH_THREAD (thread) {
        if (hp_thread_life(thread) == HP_EXITING)
            hp_thread_reap(thread, false);
        uint64_t before, after = __atomic_load_n(&thread->abi.reported, __ATOMIC_ACQUIRE);
        do {
            before = after;
            if (before >= epoch) {
                add_open(open, thread, true);
                visit_all(thread, true, (struct walk){visit, context, 0});
            }
            hp_race_point();
            hp_hazards_peek(thread, visit, context);
            after = __atomic_load_n(&thread->abi.reported, __ATOMIC_ACQUIRE);
        } while (after != before);
        hp_sanitizer_acquire(&thread->life);
    }
}

uint64_t hp_hazards_collect(uint64_t epoch, hp_hazard_visitor *visit, void *context)
{
    struct hp_intervals open = HP_NO_INTERVALS;
    hp_hazards_snapshot(epoch, &open, visit, context);
    return open.oldest;
}

static void copy(const void **to, const void *const *hazard)
{
    __atomic_store_n(to, __atomic_load_n(hazard, __ATOMIC_RELAXED), __ATOMIC_RELEASE);
}

void hp_hazards_report(struct hp_thread *self)
{
    uint64_t now = hp_clock_read();
    if (now == __atomic_load_n(&self->abi.reported, __ATOMIC_RELAXED))
        return;
    __atomic_store_n(&self->section_copy, __atomic_load_n(&self->abi.section, __ATOMIC_RELAXED),
                     __ATOMIC_RELEASE);
    __atomic_store_n(&self->interval_copy, __atomic_load_n(&self->abi.interval, __ATOMIC_RELAXED),
                     __ATOMIC_RELEASE);
    for (size_t i = 0; i < HP_SLOTS; i++)
        copy(&self->slot_copies[i], &self->abi.slots[i]);
    hp_race_point();
    for (size_t i = 0; i < HP_ABI_GUARDS; i++)
        copy(&self->guard_copies[i], &self->abi.guards[i].block);
    HP_FOR_EACH_GUARD_PAGE (page, self)
        for (size_t i = 0; i < HP_PAGE_GUARDS; i++)
            copy(&page->copies[i], &page->guards[i].block);
    __atomic_store_n(&self->abi.reported, now, __ATOMIC_RELEASE);
}

uint64_t hp_sections_oldest(void)
{
    struct hp_intervals open = HP_NO_INTERVALS;
    collect_open(&open);
    return open.oldest;
}
