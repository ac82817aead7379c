/* Tells the sanitizers of a program what they cannot see inside an uninstrumented library. */
#ifndef HP_SANITIZER_H
#define HP_SANITIZER_H

#include "base.h"

#if defined(__has_feature)
#if __has_feature(thread_sanitizer)
#define HP_INSTRUMENTED 1
#endif
#endif
#if defined(__SANITIZE_THREAD__) && !defined(HP_INSTRUMENTED)
#define HP_INSTRUMENTED 1
#endif
/* An instrumented library gives no hints: they would hide its own races. */
#ifndef HP_INSTRUMENTED
#define HP_INSTRUMENTED 0
#endif

#define HP_WEAK __attribute__((weak, visibility("default")))

HP_WEAK void __tsan_acquire(void *address);
HP_WEAK void __tsan_release(void *address);
HP_WEAK void __lsan_register_root_region(const void *base, size_t size);

static inline void hp_sanitizer_acquire(const volatile void *address)
{
    if (!HP_INSTRUMENTED && hp_unlikely(__tsan_acquire))
        __tsan_acquire((void *)address);
}

static inline void hp_sanitizer_release(const volatile void *address)
{
    if (!HP_INSTRUMENTED && hp_unlikely(__tsan_release))
        __tsan_release((void *)address);
}

/* A block that only a retire list names has not leaked. */
static inline void hp_sanitizer_add_roots(const void *base, size_t size)
{
    if (__lsan_register_root_region)
        __lsan_register_root_region(base, size);
}

#endif
