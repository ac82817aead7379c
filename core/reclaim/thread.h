/* Thread records. They form a list that only grows. A record is used again once the kernel says
 * that its thread is gone, so it stays valid through the thread's very last destructor. */
#ifndef HP_THREAD_H
#define HP_THREAD_H

#include <sys/types.h>

#include "sys/base.h"

enum hp_life {
    HP_VACANT,   /* no thread; its retire lists wait to be adopted */
    HP_CLAIMED,  /* being set up, or cleared */
    HP_STARTING, /* for a thread that has not run yet */
    HP_RUNNING,
    HP_EXITING, /* in its destructors, or gone without anyone having noticed */
};

/* Guards beyond those of the record's head. */
#define HP_PAGE_GUARDS 64

struct hp_guard_page {
    hp_guard guards[HP_PAGE_GUARDS];
    const void *copies[HP_PAGE_GUARDS];
    struct hp_guard_page *next;
};

struct hp_list;

struct hp_thread {
    struct hp_abi_thread abi;

    /* Written by the thread, read by scans: its hazards as of abi.reported. */
    const void *slot_copies[HP_SLOTS];
    const void *guard_copies[HP_ABI_GUARDS];
    uint64_t section_copy, interval_copy;
    struct hp_guard_page *_Atomic guard_pages;

    /* Changed by compare-and-swap: a thread id above an hp_life, so that the two agree. */
    _Alignas(HP_LINE) _Atomic uint64_t life;
    _Atomic uint64_t birth; /* the value of hp_thread_births once it had its id */
    struct hp_thread *next;
    struct hp_list *_Atomic lists; /* the thread pushes */
    char name[16];                 /* as of its exit */

    /* Any thread, during the switch to real fences. */
    atomic_bool fenced;
    _Atomic uint64_t time_at_switch;

    /* The thread alone. */
    _Alignas(HP_LINE) struct hp_guard_page *guard_hint;
    unsigned guard_index;
    unsigned destructor_calls;
    bool in_callback;
    bool scans_itself; /* even under HP_BACKGROUND */
    bool internal; /* it runs none of the program's code; read by others only while it is blocked */
};

extern HP_HIDDEN struct hp_thread *_Atomic hp_threads;
extern HP_HIDDEN _Atomic size_t hp_thread_records; /* H */
extern HP_HIDDEN _Atomic uint64_t hp_thread_births;
extern HP_HIDDEN pid_t hp_thread_process;          /* whose threads the records describe */
extern HP_HIDDEN _Atomic size_t hp_helper_threads; /* those that the library has started */
extern HP_HIDDEN HP_TLS struct hp_thread *hp_self; /* NULL before registration */

#define HP_FOR_EACH_THREAD(thread)                                                                 \
    for (struct hp_thread *thread = atomic_load(&hp_threads); thread; thread = thread->next)
#define HP_FOR_EACH_GUARD_PAGE(page, thread)                                                       \
    for (struct hp_guard_page *page = atomic_load(&(thread)->guard_pages); page; page = page->next)

static inline enum hp_life hp_thread_life(const struct hp_thread *thread)
{
    return (enum hp_life)(atomic_load(&thread->life) & 0xff);
}

/* The id of the record's last thread, or 0. */
static inline pid_t hp_thread_tid(const struct hp_thread *thread)
{
    return (pid_t)(atomic_load(&thread->life) >> 8);
}

static inline bool hp_thread_has_begun(const struct hp_thread *thread)
{
    return hp_thread_life(thread) >= HP_RUNNING;
}

/* Vacates the record if its thread is gone, and says whether it is. `thorough` also recognises a
 * main thread that has exited, at the cost of reading /proc. */
bool hp_thread_reap(struct hp_thread *thread, bool thorough);
/* Vacates the record of `tid`, which the caller knows to be gone. */
void hp_thread_vacate(struct hp_thread *thread, pid_t tid);

/* Whether the thread is inside a read section or an interval. */
static inline bool hp_thread_is_reading(const struct hp_thread *thread)
{
    return __atomic_load_n(&thread->abi.section, __ATOMIC_RELAXED) ||
           __atomic_load_n(&thread->abi.interval, __ATOMIC_RELAXED);
}

/* A process whose main thread has called pthread_exit ends with its last thread, so the library's
 * own must then end too. */
bool hp_only_helpers_remain(void);

/* The thread's name now, or when it exited. */
void hp_thread_name(const struct hp_thread *thread, char name[16]);

static inline uint64_t hp_life_of(pid_t tid, enum hp_life life)
{
    return (uint64_t)tid << 8 | life;
}

static inline bool hp_thread_change(struct hp_thread *thread, enum hp_life from, enum hp_life to,
                                    pid_t tid)
{
    uint64_t expected = hp_life_of(tid, from);
    return hp_load(&thread->life) == expected &&
           atomic_compare_exchange_strong(&thread->life, &expected, hp_life_of(tid, to));
}

/* Clears the slots and the read section. Guards stay: another thread may have been handed one. */
void hp_thread_drop_hazards(struct hp_thread *thread);

#endif
