/* Attributes, atomics and arithmetic that every file of the library uses. */
#ifndef HP_BASE_H
#define HP_BASE_H

#include <errno.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "hp.h"

#define hp_likely HP_ABI_LIKELY
#define hp_unlikely HP_ABI_UNLIKELY
#define HP_NOINLINE __attribute__((noinline))
#define HP_COLD __attribute__((noinline, cold))
#define HP_PRINTF(format_at) __attribute__((format(printf, format_at, (format_at) + 1)))
/* On data shared between files, so that it is reached without the global offset table. */
#define HP_HIDDEN __attribute__((visibility("hidden")))
/* Other models allocate on first use, which an allocator and a signal handler must not. */
#define HP_TLS __thread __attribute__((tls_model("initial-exec")))
/* For code that reads memory which it does not own, and copes with any value. */
#define HP_RACY __attribute__((no_sanitize("thread", "address")))

/* Two lines, because processors fetch them in pairs. */
#define HP_LINE 128

#define HP_KIB ((size_t)1 << 10)
#define HP_MIB ((size_t)1 << 20)
#define HP_US UINT64_C(1000)
#define HP_MS (1000 * HP_US)
#define HP_SECOND (1000 * HP_MS)

#define hp_countof(array) (sizeof(array) / sizeof((array)[0]))

#define hp_load(object) atomic_load_explicit(object, memory_order_relaxed)
#define hp_store(object, value) atomic_store_explicit(object, value, memory_order_relaxed)
#define hp_acquire(object) atomic_load_explicit(object, memory_order_acquire)
#define hp_release(object, value) atomic_store_explicit(object, value, memory_order_release)
/* Adds to a counter that has one writer. */
#define hp_count(counter, amount) hp_release(counter, hp_load(counter) + (amount))

/* Pushes `node` on a list that never shrinks, and so needs no protection of its own. */
#define hp_link(head, node, field)                                                                 \
    do {                                                                                           \
        (node)->field = hp_load(head);                                                             \
    } while (!atomic_compare_exchange_weak(head, &(node)->field, node))

static inline size_t hp_min(size_t a, size_t b)
{
    return a < b ? a : b;
}

static inline size_t hp_max(size_t a, size_t b)
{
    return a > b ? a : b;
}

/* a - b, or 0 if that would be negative. */
static inline size_t hp_less(size_t a, size_t b)
{
    return a - hp_min(a, b);
}

/* `unit` is a power of two. */
static inline size_t hp_round_up(size_t value, size_t unit)
{
    return (value + unit - 1) & ~(unit - 1);
}

static inline void hp_raise(_Atomic uint64_t *maximum, uint64_t value)
{
    uint64_t seen = hp_load(maximum);
    while (seen < value && !atomic_compare_exchange_weak(maximum, &seen, value))
        ;
}

/* Drops the tag in the high sixteen bits. */
static inline uintptr_t hp_address(uintptr_t word)
{
    return word & (((uintptr_t)1 << 48) - 1);
}

/* Drops the tag in the low three bits too. */
static inline uintptr_t hp_untag(uintptr_t word)
{
    return hp_address(word) & ~(uintptr_t)7;
}

/* A test build supplies these, to stretch the races and to make allocations fail. */
#ifdef HP_INJECT
void hp_race_point(void);
bool hp_inject_failure(void);
#else
#define hp_race_point() ((void)0)
#define hp_inject_failure() false
#endif

#endif
