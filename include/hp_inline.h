/* The fast paths behind hp.h, and the layout that they touch. Programs do not use hp_abi_* names,
 * but they compile them in, so nothing here may move in a later release. */
#ifndef HP_INLINE_H
#define HP_INLINE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define HP_SLOTS 8

#define HP_API __attribute__((visibility("default")))
#define HP_INLINE static inline __attribute__((always_inline, unused))
/* A rare path, compiled into the program but kept out of its loops. Without optimisation gcc emits
 * every function that is not inline, and these would need the library even where they are unused.
 */
#ifdef __OPTIMIZE__
#define HP_ABI_ASIDE static __attribute__((noinline, cold, unused))
#else
#define HP_ABI_ASIDE static inline __attribute__((unused))
#endif
#define HP_ABI_COLD HP_API __attribute__((cold, nothrow))
#define HP_ABI_LIKELY(condition) __builtin_expect(!!(condition), 1)
#define HP_ABI_UNLIKELY(condition) __builtin_expect(!!(condition), 0)

/* clang's AddressSanitizer would put a red zone into a note. */
#ifdef __clang__
#define HP_ABI_UNPADDED no_sanitize("address")
#else
#define HP_ABI_UNPADDED
#endif

#if defined(__SANITIZE_THREAD__)
#define HP_ABI_THREAD_SANITIZER
#elif defined(__has_feature)
#if __has_feature(thread_sanitizer)
#define HP_ABI_THREAD_SANITIZER
#endif
#endif

#ifdef __cplusplus
#define HP_ABI_NULL nullptr
#define HP_ABI_ADDRESS(number) reinterpret_cast<const void *>(number)
#define HP_ABI_NUMBER(address) reinterpret_cast<uintptr_t>(address)
extern "C" {
#else
#define HP_ABI_NULL NULL
#define HP_ABI_ADDRESS(number) ((const void *)(number))
#define HP_ABI_NUMBER(address) ((uintptr_t)(address))
#endif

#define HP_ABI_GUARDS 4
/* In a guard that nobody has taken. It is a kernel address and no likely sentinel. */
#define HP_ABI_FREE_GUARD HP_ABI_ADDRESS(-0x48504748L)

/* The value of `slow` when it is set. Added to a pointer it gives an address of the other half of
 * memory, under another tag, so no source holds both. */
#define HP_ABI_SLOW 0x9e37800000000000UL

typedef struct hp_guard {
    const void *block;
    uintptr_t slow; /* set once readers need real fences */
} hp_guard;

/* The public head of a thread record. Its thread writes it and scans read it, except `slow`. */
struct hp_abi_thread {
    const void *slots[HP_SLOTS];
    hp_guard guards[HP_ABI_GUARDS];
    uintptr_t slow;        /* set before registration, and once readers need real fences */
    uint64_t section;      /* the clock when the outermost read section began, or 0 */
    uint64_t depth;        /* sections inside the outermost one */
    uint64_t reported;     /* the clock when the thread last copied its hazards for a scan */
    const uint64_t *clock; /* advanced before every heavy fence; the stand-in's stays at 0 */
    uint64_t interval;     /* as `section` and `depth`, for intervals */
    uint64_t interval_depth;
    uint64_t era; /* the clock at the last hp_interval_load; it outlasts the interval */
};

/* Never NULL: before registration it names a shared stand-in, whose `slow` is set. */
extern HP_API __thread struct hp_abi_thread *hp_abi_self __attribute__((tls_model("initial-exec")));

/* Registers the thread if need be, publishes `block` and runs a real fence. */
HP_ABI_COLD void hp_abi_publish(unsigned slot, const void *block);
/* Registers the thread if need be and runs a real fence. */
HP_ABI_COLD void hp_abi_fence(void);
/* As hp_abi_fence, then copies the thread's hazards for the scans that are under way. */
HP_ABI_COLD void hp_abi_report(void);
/* Brings the thread's `era` up to the clock, and orders that before the loads that follow. */
HP_ABI_COLD void hp_abi_extend_interval(void);
HP_ABI_COLD hp_guard *hp_abi_acquire_guard(void);
HP_ABI_COLD __attribute__((noreturn)) void hp_abi_bad_slot(unsigned slot);
HP_ABI_COLD __attribute__((noreturn)) void hp_abi_bad_unlock(void);
HP_ABI_COLD __attribute__((noreturn)) void hp_abi_bad_interval_end(void);

typedef void *__attribute__((may_alias)) hp_abi_pointer;
typedef const volatile hp_abi_pointer *hp_abi_source;

HP_INLINE void hp_abi_check_slot(unsigned slot)
{
    if (HP_ABI_UNLIKELY(slot >= HP_SLOTS))
        hp_abi_bad_slot(slot);
}

/* The reader's half of the asymmetric fence; non-zero if the caller must run a real one instead.
 * Orders the store of a hazard before the loads that follow. Pairs with hp_fence_heavy(): either
 * the scan sees the hazard, or the reader sees the unlink. `slow` is read after the store, so a
 * reader that sleeps through the switch to real fences has nothing left to publish.
 *
 * The barrier forces a fresh load. A plain one can be the operand of the next instruction. */
HP_INLINE uintptr_t hp_abi_fence_light(const uintptr_t *slow)
{
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
#ifdef HP_ABI_THREAD_SANITIZER
    return __atomic_load_n(slow, __ATOMIC_RELAXED);
#else
    return *slow;
#endif
}

HP_INLINE void *hp_abi_load(hp_abi_source source)
{
    return __atomic_load_n(source, __ATOMIC_ACQUIRE);
}

/* Publishes `block`. One comparison says that `source` still holds it and that the light fence was
 * enough. The store is a release because it also ends the protection of the previous block. */
HP_INLINE bool hp_abi_holds(const void **hazard, const uintptr_t *slow, const void *block,
                            hp_abi_source source)
{
    __atomic_store_n(hazard, block, __ATOMIC_RELEASE);
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
    uintptr_t again = HP_ABI_NUMBER(hp_abi_load(source));
    return HP_ABI_LIKELY(again + hp_abi_fence_light(slow) == HP_ABI_NUMBER(block));
}

HP_INLINE bool hp_abi_slot_holds(unsigned slot, const void *block, hp_abi_source source)
{
    struct hp_abi_thread *self = hp_abi_self;
    return hp_abi_holds(&self->slots[slot], &self->slow, block, source);
}

/* After hp_abi_holds has failed for a slot, or for a guard if one is given: runs the real fence if
 * that was the reason, and returns what `source` holds afterwards. */
HP_ABI_ASIDE void *hp_abi_recheck(unsigned slot, hp_guard *guard, const void *block,
                                  hp_abi_source source)
{
    struct hp_abi_thread *self = hp_abi_self;
    /* A signal handler may have registered the thread since the store to the stand-in. */
    if (!guard)
        __atomic_store_n(&self->slots[slot], block, __ATOMIC_RELEASE);
    if (guard && hp_abi_fence_light(&guard->slow))
        hp_abi_fence();
    else if (!guard && hp_abi_fence_light(&self->slow))
        hp_abi_publish(slot, block);
    return hp_abi_load(source);
}

/* These publish `block` and return what `source` holds afterwards. */
HP_INLINE void *hp_abi_attempt(unsigned slot, void *block, hp_abi_source source)
{
    if (hp_abi_slot_holds(slot, block, source))
        return block;
    return hp_abi_recheck(slot, HP_ABI_NULL, block, source);
}

HP_INLINE void *hp_abi_guard_attempt(hp_guard *guard, void *block, hp_abi_source source)
{
    if (hp_abi_holds(&guard->block, &guard->slow, block, source))
        return block;
    return hp_abi_recheck(0, guard, block, source);
}

HP_ABI_ASIDE void *hp_abi_persist(unsigned slot, hp_guard *guard, void *block, hp_abi_source source)
{
    void *again = hp_abi_recheck(slot, guard, block, source);
    while (again != block) {
        block = again;
        again = guard ? hp_abi_guard_attempt(guard, block, source)
                      : hp_abi_attempt(slot, block, source);
    }
    return block;
}

HP_INLINE void *hp_abi_protect(unsigned slot, hp_abi_source source)
{
    hp_abi_check_slot(slot);
    void *block = hp_abi_load(source);
    if (HP_ABI_UNLIKELY(!hp_abi_slot_holds(slot, block, source)))
        block = hp_abi_persist(slot, HP_ABI_NULL, block, source);
    return block;
}

HP_INLINE void *hp_abi_guard_protect(hp_guard *guard, hp_abi_source source)
{
    void *block = hp_abi_load(source);
    if (HP_ABI_UNLIKELY(!hp_abi_holds(&guard->block, &guard->slow, block, source)))
        block = hp_abi_persist(0, guard, block, source);
    return block;
}

/* Ends a single attempt, which saw `again`. */
HP_INLINE bool hp_abi_settle(const void **hazard, hp_abi_pointer *expected, void *again)
{
    if (HP_ABI_LIKELY(again == *expected))
        return true;
    __atomic_store_n(hazard, HP_ABI_NULL, __ATOMIC_RELEASE);
    *expected = again;
    return false;
}

HP_INLINE bool hp_abi_try_protect(unsigned slot, hp_abi_pointer *expected, hp_abi_source source)
{
    hp_abi_check_slot(slot);
    void *again = hp_abi_attempt(slot, *expected, source);
    return hp_abi_settle(&hp_abi_self->slots[slot], expected, again);
}

HP_INLINE bool hp_abi_guard_try_protect(hp_guard *guard, hp_abi_pointer *expected,
                                        hp_abi_source source)
{
    return hp_abi_settle(&guard->block, expected, hp_abi_guard_attempt(guard, *expected, source));
}

/* A scan reads a thread's hazards one by one, so it could miss a block that moves from a hazard
 * that it has not read to one that it has. The first move after a scan began therefore copies
 * them all (hp_abi_report). The barrier orders the store of the hazard before the load of the
 * clock; it pairs with hp_fence_heavy(), which follows the scan's tick. */
HP_INLINE bool hp_abi_must_report(const struct hp_abi_thread *self)
{
    return hp_abi_fence_light(&self->slow) ||
           __atomic_load_n(self->clock, __ATOMIC_RELAXED) !=
               __atomic_load_n(&self->reported, __ATOMIC_RELAXED);
}

HP_INLINE void hp_abi_set_slot(unsigned slot, const void *block)
{
    struct hp_abi_thread *self = hp_abi_self;
    __atomic_store_n(&self->slots[slot], block, __ATOMIC_RELEASE);
    if (HP_ABI_UNLIKELY(hp_abi_must_report(self))) {
        hp_abi_publish(slot, block);
        hp_abi_report();
    }
}

HP_INLINE bool hp_abi_take_guard(hp_guard *guard)
{
    if (HP_ABI_UNLIKELY(__atomic_load_n(&guard->block, __ATOMIC_ACQUIRE) != HP_ABI_FREE_GUARD))
        return false;
    __atomic_store_n(&guard->block, HP_ABI_NULL, __ATOMIC_RELEASE);
    return true;
}

/* Acquire: a section that began after a scan's tick sees what was unlinked before it. */
HP_INLINE uint64_t hp_abi_clock(const struct hp_abi_thread *self)
{
    return __atomic_load_n(self->clock, __ATOMIC_ACQUIRE);
}

HP_INLINE void hp_abi_begin_section(struct hp_abi_thread *self)
{
    __atomic_store_n(&self->section, hp_abi_clock(self), __ATOMIC_RELEASE);
    if (HP_ABI_UNLIKELY(hp_abi_fence_light(&self->slow)))
        hp_abi_fence();
}

HP_ABI_ASIDE void hp_abi_first_section(void)
{
    hp_abi_fence();
    hp_abi_begin_section(hp_abi_self);
}

/* No section has 0. The stand-in has 1, which the clock never shows: it seems to be inside a
 * section, so the usual path needs no test for it. */
HP_INLINE void hp_abi_read_lock(void)
{
    struct hp_abi_thread *self = hp_abi_self;
    if (HP_ABI_LIKELY(!self->section))
        hp_abi_begin_section(self);
    else if (HP_ABI_LIKELY(self->section > 1))
        self->depth++;
    else
        hp_abi_first_section();
}

HP_INLINE void hp_abi_read_unlock(void)
{
    struct hp_abi_thread *self = hp_abi_self;
    if (HP_ABI_UNLIKELY(self->depth))
        self->depth--;
    else if (HP_ABI_UNLIKELY(self->section <= 1))
        hp_abi_bad_unlock();
    else
        __atomic_store_n(&self->section, 0, __ATOMIC_RELEASE);
}

/* One ordinary attempt, then a read section that spans a single load. Scans read a thread's
 * section before its slots, so they see one or the other. */
HP_INLINE void *hp_abi_protect_wait_free(unsigned slot, hp_abi_source source)
{
    hp_abi_check_slot(slot);
    void *block = hp_abi_load(source);
    if (HP_ABI_LIKELY(hp_abi_attempt(slot, block, source) == block))
        return block;
    hp_abi_read_lock();
    block = hp_abi_load(source);
    __atomic_store_n(&hp_abi_self->slots[slot], block, __ATOMIC_RELEASE);
    hp_abi_read_unlock();
    return block;
}

/* Returns the clock, and the thread's record in `*self`. It registers the thread if need be. */
HP_INLINE uint64_t hp_abi_now(struct hp_abi_thread **self)
{
    uint64_t now = hp_abi_clock(*self = hp_abi_self);
    if (HP_ABI_LIKELY(now))
        return now;
    hp_abi_fence();
    return hp_abi_clock(*self = hp_abi_self);
}

HP_INLINE void hp_abi_interval_begin(void)
{
    struct hp_abi_thread *self;
    uint64_t now = hp_abi_now(&self);
    if (HP_ABI_UNLIKELY(self->interval)) {
        self->interval_depth++;
        return;
    }
    __atomic_store_n(&self->interval, now, __ATOMIC_RELEASE);
    if (HP_ABI_UNLIKELY(hp_abi_fence_light(&self->slow)))
        hp_abi_fence();
}

HP_INLINE void hp_abi_interval_end(void)
{
    struct hp_abi_thread *self = hp_abi_self;
    if (HP_ABI_UNLIKELY(self->interval_depth))
        self->interval_depth--;
    else if (HP_ABI_UNLIKELY(!self->interval))
        hp_abi_bad_interval_end();
    else
        __atomic_store_n(&self->interval, 0, __ATOMIC_RELEASE);
}

/* Follows the acquire load of a block, so the clock is no earlier than the block's birth. If it
 * equals `era`, which was published before that load, every scan knows to keep the block. */
HP_INLINE bool hp_abi_era_is_current(void)
{
    const struct hp_abi_thread *self = hp_abi_self;
    return __atomic_load_n(self->clock, __ATOMIC_RELAXED) == self->era;
}

HP_ABI_ASIDE void *hp_abi_load_in_new_era(hp_abi_source source)
{
    void *block;
    do {
        hp_abi_extend_interval();
        block = hp_abi_load(source);
    } while (!hp_abi_era_is_current());
    return block;
}

HP_INLINE void *hp_abi_interval_load(hp_abi_source source)
{
    void *block = hp_abi_load(source);
    return HP_ABI_LIKELY(hp_abi_era_is_current()) ? block : hp_abi_load_in_new_era(source);
}

#ifdef __cplusplus
}

extern "C++" {
#include <atomic>

/* The pointer type that a source holds. Declared only: it is used inside decltype. */
template <class T>
T *hp_abi_value(T *const volatile *source);
template <class T>
T *hp_abi_value(const volatile std::atomic<T *> *source);

template <class T>
HP_INLINE hp_abi_pointer *hp_abi_expected(T **expected)
{
    return static_cast<hp_abi_pointer *>(static_cast<void *>(expected));
}
}

#define HP_ABI_TYPED(source, block) static_cast<decltype(hp_abi_value(source))>(block)
#define HP_ABI_SOURCE(source) static_cast<hp_abi_source>(static_cast<const volatile void *>(source))
#define HP_ABI_EXPECTED(expected, source)                                                          \
    hp_abi_expected(static_cast<decltype(hp_abi_value(source)) *>(expected))

#else

/* The comma drops _Atomic and the qualifiers. The array rejects a source of another size. */
#define HP_ABI_VALUE(source) __typeof__((void)0, *(source))
#define HP_ABI_TYPED(source, block) ((HP_ABI_VALUE(source))(block))
#define HP_ABI_SOURCE(source)                                                                      \
    ((void)sizeof(char[sizeof(HP_ABI_VALUE(source)) == sizeof(void *) ? 1 : -1]),                  \
     (hp_abi_source)(uintptr_t)(source))
#define HP_ABI_EXPECTED(expected, source)                                                          \
    ((hp_abi_pointer *)(void *)(HP_ABI_VALUE(source) *){expected})

#endif

#endif
