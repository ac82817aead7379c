/* Hazard pointers, read sections and intervals, for C11 and C++. Link with -lhp; threads register
 * on first use. docs/api.md describes each call. */
#ifndef HP_H
#define HP_H

#include "hp_inline.h"

#define HP_VERSION_MAJOR 0
#define HP_VERSION_MINOR 1
#define HP_VERSION_PATCH 0
#define HP_VERSION_STRING "0.1.0"

#ifdef __cplusplus
extern "C" {
#endif

/* Slots. Each thread has HP_SLOTS of them. `source` points to a pointer, atomic or plain, and
 * the result has that pointer's type. The low three and high sixteen bits are kept in the result
 * and ignored by scans.
 *
 *   T   *hp_protect(unsigned slot, T *_Atomic *source);
 *   T   *hp_protect_wait_free(unsigned slot, T *_Atomic *source);
 *   bool hp_try_protect(unsigned slot, T **expected, T *_Atomic *source);
 *
 * hp_try_protect protects *expected if `source` still holds it. Otherwise it clears the slot,
 * stores the new value in *expected and returns false. */

/* Protects a block that this thread already protects, or that is not retired yet. */
HP_INLINE void hp_set(unsigned slot, const void *block)
{
    hp_abi_check_slot(slot);
    hp_abi_set_slot(slot, block);
}

HP_INLINE void hp_clear(unsigned slot)
{
    hp_abi_check_slot(slot);
    __atomic_store_n(&hp_abi_self->slots[slot], HP_ABI_NULL, __ATOMIC_RELEASE);
}

/* Clears the numbered slots. Guards stay as they are. */
HP_INLINE void hp_clear_all(void)
{
    for (unsigned slot = 0; slot < HP_SLOTS; slot++)
        hp_clear(slot);
}

/* Guards: hazards without a number, for libraries and nested calls. A thread may take any number
 * of them. A guard lasts until it is released, by any thread.
 *
 *   T   *hp_guard_protect(hp_guard *guard, T *_Atomic *source);
 *   bool hp_guard_try_protect(hp_guard *guard, T **expected, T *_Atomic *source); */

/* Returns NULL, with errno set to ENOMEM, only when memory runs out. */
HP_INLINE hp_guard *hp_guard_acquire(void)
{
    hp_guard *guards = hp_abi_self->guards;
    if (HP_ABI_LIKELY(hp_abi_take_guard(guards)))
        return guards;
    if (HP_ABI_LIKELY(hp_abi_take_guard(guards + 1)))
        return guards + 1;
    if (HP_ABI_LIKELY(hp_abi_take_guard(guards + 2)))
        return guards + 2;
    if (HP_ABI_LIKELY(hp_abi_take_guard(guards + 3)))
        return guards + 3;
    return hp_abi_acquire_guard();
}

HP_INLINE void hp_guard_release(hp_guard *guard)
{
    __atomic_store_n(&guard->block, HP_ABI_FREE_GUARD, __ATOMIC_RELEASE);
}

/* As hp_set. To take over from another hazard, both must have been taken by this thread. */
HP_INLINE void hp_guard_set(hp_guard *guard, const void *block)
{
    __atomic_store_n(&guard->block, block, __ATOMIC_RELEASE);
    if (HP_ABI_UNLIKELY(hp_abi_must_report(hp_abi_self)))
        hp_abi_report();
}

HP_INLINE void hp_guard_clear(hp_guard *guard)
{
    __atomic_store_n(&guard->block, HP_ABI_NULL, __ATOMIC_RELEASE);
}

/* Read sections: nothing that is retired or freed during a section is released before it ends.
 * They nest. A stalled section holds back every block. */

HP_INLINE void hp_read_lock(void)
{
    hp_abi_read_lock();
}

HP_INLINE void hp_read_unlock(void)
{
    hp_abi_read_unlock();
}

/* Intervals: read sections that, when they stall, hold back only the blocks that were alive during
 * them, and those whose birth is not known. They nest.
 *
 *   T *hp_interval_load(T *_Atomic *source);
 *
 * The result is safe until the outermost hp_interval_end, provided that it had not been retired
 * when it was loaded. A link inside a node that may itself be unlinked does not prove that. */

typedef uint64_t hp_era;

/* The birth of a block: take it before the block is published, and give it to hp_retire_born. */
HP_INLINE hp_era hp_era_now(void)
{
    struct hp_abi_thread *self;
    return hp_abi_now(&self);
}

HP_INLINE void hp_interval_begin(void)
{
    hp_abi_interval_begin();
}

HP_INLINE void hp_interval_end(void)
{
    hp_abi_interval_end();
}

/* Waits until every read section and interval that has begun has ended. */
HP_API void hp_synchronize(void);

/* Reclamation. */

/* Calls `reclaim(block)` once nothing protects the block, which the caller has unlinked. The
 * callback runs inside a later hp_* call of any thread, or on the thread of HP_BACKGROUND. A NULL
 * block is ignored. */
HP_API void hp_retire(void *block, void (*reclaim)(void *block));

/* As hp_retire, for a block that stands for `size` bytes, so that large ones are released sooner.
 * hp_retire finds the size itself when `reclaim` is free(), or the block is on the shim's heap. */
HP_API void hp_retire_sized(void *block, size_t size, void (*reclaim)(void *block));

/* As hp_retire, for a block that no reader could reach before the era `born`. */
HP_API void hp_retire_born(void *block, hp_era born, void (*reclaim)(void *block));

/* Scans every thread's list now and returns the number of blocks released. */
HP_API size_t hp_reclaim(void);

/* Waits until everything that was retired before the call has been reclaimed. */
HP_API void hp_barrier(void);

/* Cohorts: the retired blocks of one owner, such as a container or a plugin. */

typedef struct hp_cohort hp_cohort;

/* Returns NULL, with errno set to ENOMEM, only when memory runs out. */
HP_API hp_cohort *hp_cohort_create(void);

/* As hp_retire, but the callback has returned by the time that hp_cohort_destroy does. */
HP_API void hp_cohort_retire(hp_cohort *cohort, void *block, void (*reclaim)(void *block));

/* Runs the cohort's remaining callbacks, and waits for those that other threads are running. It
 * waits for no reader: the caller promises that nobody reads the cohort's blocks any more. A NULL
 * cohort is ignored. */
HP_API void hp_cohort_destroy(hp_cohort *cohort);

/* Inspection. */

/* Later releases add fields at the end only. */
typedef struct hp_stats {
    uint64_t retired;
    uint64_t reclaimed;
    uint64_t pending;
    uint64_t pending_bytes; /* of freed blocks; those of hp_retire count as 0 */
    uint64_t peak_pending;
    uint64_t bound; /* on `pending`, while only explicit hazards hold blocks back */
    uint64_t scans;
    uint64_t threads;
    uint64_t leaked; /* kept for good, for want of memory or across a fork */
} hp_stats;

/* Fills the first `size` bytes of `stats`; pass sizeof *stats. */
HP_API void hp_stats_get(hp_stats *stats, size_t size);

typedef enum hp_stats_format { HP_STATS_TEXT, HP_STATS_JSON } hp_stats_format;

/* Writes what HP_STATS would write. Returns 0, or -1 and sets errno. */
HP_API int hp_stats_write(int fd, hp_stats_format format);

/* The version of the library that is running, in the form of HP_VERSION_STRING. */
HP_API const char *hp_version(void);

/* Whether libhpshim is in this process, so that free() honours hazards. */
HP_API bool hp_shim_active(void);

#ifdef __cplusplus
}
#endif

/* Compiles default options into a program; the environment overrides them. Use it once, at file
 * scope: HP_DEFAULT_OPTIONS("HP_MODE=explicit; HP_POOLS=size:16-64");
 * The text goes into an ELF note, so it needs no library and no linker flag. */
#define HP_DEFAULT_OPTIONS(text)                                                                   \
    __attribute__((section(".note.hpshim"), used, aligned(4),                                      \
                   HP_ABI_UNPADDED)) static const struct {                                         \
        uint32_t name_size, text_size, type;                                                       \
        char name[8], options[(sizeof(text) + 3) / 4 * 4];                                         \
    } hp_default_options = {sizeof "hpshim", sizeof(text), 1, "hpshim", text}

#define hp_protect(slot, source) HP_ABI_TYPED(source, hp_abi_protect(slot, HP_ABI_SOURCE(source)))
#define hp_protect_wait_free(slot, source)                                                         \
    HP_ABI_TYPED(source, hp_abi_protect_wait_free(slot, HP_ABI_SOURCE(source)))
#define hp_try_protect(slot, expected, source)                                                     \
    hp_abi_try_protect(slot, HP_ABI_EXPECTED(expected, source), HP_ABI_SOURCE(source))
#define hp_guard_protect(guard, source)                                                            \
    HP_ABI_TYPED(source, hp_abi_guard_protect(guard, HP_ABI_SOURCE(source)))
#define hp_guard_try_protect(guard, expected, source)                                              \
    hp_abi_guard_try_protect(guard, HP_ABI_EXPECTED(expected, source), HP_ABI_SOURCE(source))
#define hp_interval_load(source) HP_ABI_TYPED(source, hp_abi_interval_load(HP_ABI_SOURCE(source)))

#endif
