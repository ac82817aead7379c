/* The malloc family, with glibc's behaviour. Each comes under its usual name, and as __libc_*,
 * which is how other preloads reach "the real" allocator. */
#include <malloc.h>
#include <stdlib.h>

#include "collect/backpressure.h"
#include "collect/grace.h"
#include "collect/trim.h"
#include "diagnose/sample.h"
#include "diagnose/selectors.h"
#include "heap/backing.h"
#include "heap/block.h"
#include "heap/heap.h"
#include "libc/next.h"
#include "libc/next_allocator.h"
#include "slow_path.h"
#include "start.h"
#include "trace/trace_thread.h"

#define CALLER __builtin_return_address(0)

static bool is_selected(size_t size, const void *caller)
{
    return hp_shim_ready() && hp_select(size, caller);
}

static void *from_next(size_t size, size_t alignment, bool zero, const struct hp_allocator *next)
{
    if (!next->malloc) /* dlsym has called back while it was being looked up */
        return NULL;
    if (alignment > HP_GRANULE)
        return next->memalign(alignment, size);
    return zero ? next->calloc(1, size) : next->malloc(size);
}

HP_NOINLINE static void *allocate(size_t size, size_t alignment, bool zero,
                                  const struct hp_allocator *next, const void *caller)
{
    struct hp_heap_thread *me = hp_heap_of(hp_self);
    hp_malloc_was_called = true;
    if (me && size <= HP_MEDIUM_MAX && alignment == HP_GRANULE && hp_options.whole_heap &&
        !hp_sampling()) {
        void *cached = hp_cache_alloc(&me->cache, size);
        hp_trace_of(hp_self)->idle_work = true;
        if (hp_likely(cached))
            return zero ? memset(cached, 0, size) : cached;
    }
    if (is_selected(size, caller))
        return hp_allocate(size, alignment, zero ? HP_ZEROED : 0, NULL);
    void *block = from_next(size, alignment, zero, next);
    if (hp_likely(block) || size >> HP_ADDRESS_BITS)
        return block;
    if (hp_shim_enter())
        hp_at_safepoint(hp_self, hp_trim_at);
    return from_next(size, alignment, zero, next);
}

HP_INLINE void *allocate_quickly(size_t size)
{
    struct hp_heap_thread *me = hp_heap_of(hp_self);
    if (hp_unlikely(!me) || hp_unlikely(size - me->cache.least >= me->cache.sizes))
        return NULL;
    unsigned size_class = hp_class_of(size);
    return hp_cache_pop(&me->cache, size_class, size_class);
}

/* A macro, so that only the slow path loads `caller`. */
#define DO_MALLOC(size, next, caller)                                                              \
    __extension__({                                                                                \
        void *quick = allocate_quickly(size);                                                      \
        hp_likely(quick) ? quick : allocate(size, HP_GRANULE, false, next, caller);                \
    })

/* An overflow becomes a size that nobody can allocate. */
static size_t product(size_t count, size_t size)
{
    return __builtin_mul_overflow(count, size, &size) ? SIZE_MAX : size;
}

HP_INLINE void *do_calloc(size_t size, const struct hp_allocator *next, const void *caller)
{
    void *block = allocate_quickly(size);
    return hp_likely(block) ? memset(block, 0, size)
                            : allocate(size, HP_GRANULE, true, next, caller);
}

HP_NOINLINE static void free_checked(void *pointer, const struct hp_allocator *next)
{
    struct hp_block block;
    if (pointer && hp_block_check(pointer, "free", &block))
        hp_deallocate(&block);
    else
        next->free(pointer);
}

/* In the address of a block. */
#define NEVER_SET ~(((uintptr_t)1 << HP_ADDRESS_BITS) - HP_GRANULE)

HP_NOINLINE static void free_slowly(void *block, hp_mark *mark, const struct hp_allocator *next)
{
    uint8_t seen = hp_load(mark);
    if (!hp_self || (uintptr_t)block & NEVER_SET ||
        (seen != (HP_LIVE | HP_CLASS_LARGE) && seen != (HP_LIVE | HP_CLASS_MAPPED)) ||
        hp_sampling()) {
        free_checked(block, next);
        return;
    }
    struct hp_list *list = &hp_heap_of(hp_self)->list;
    size_t size = hp_marks_large_size(mark, seen);
    hp_store(mark, (uint8_t)(seen - HP_LIVE + HP_FREED));
    if (hp_list_append_large(list, block, size))
        hp_backpressure_poll(list);
}

/* Whether `mark`, in the region of `block`, says that a plain small block starts there. */
HP_INLINE unsigned plain_class(const void *block, const hp_mark *mark)
{
    unsigned size_class = (unsigned)hp_load(mark) - HP_LIVE;
    bool plain =
        hp_likely(size_class - 1 < HP_SMALL_CLASSES) && hp_likely(!((uintptr_t)block & NEVER_SET));
    return plain ? size_class : 0;
}

/* The size of a plain small block, or 0 for any other pointer. */
HP_INLINE size_t plain_size(const void *block)
{
    const hp_mark *region = hp_side_table_region(&hp_marks, (uintptr_t)block);
    return region
               ? hp_class_size[plain_class(block, region + hp_side_table_index((uintptr_t)block))]
               : 0;
}

HP_INLINE void do_free(void *block, const struct hp_allocator *next)
{
    hp_mark *region = hp_side_table_region(&hp_marks, (uintptr_t)block);
    if (!region) {
        next->free(block);
        return;
    }
    hp_mark *mark = region + hp_side_table_index((uintptr_t)block);
    unsigned size_class = plain_class(block, mark);
    struct hp_heap_thread *me = hp_heap_of(hp_self);
    if (hp_unlikely(!size_class) || hp_unlikely(!me)) {
        free_slowly(block, mark, next);
        return;
    }
    size_t size = hp_class_size[size_class];
    hp_store(mark, (uint8_t)(HP_FREED + size_class));
    if (hp_list_append(&me->list, block, size, size + HP_MIN_WEIGHT / 2))
        hp_backpressure_poll(&me->list);
}

static void *realloc_foreign(void *pointer, size_t size, const struct hp_allocator *next,
                             const void *caller)
{
    if (!size || !is_selected(size, caller) || !next->usable_size)
        return next->realloc(pointer, size);
    void *moved = hp_allocate(size, HP_GRANULE, 0, NULL);
    if (moved) {
        memcpy(moved, pointer, hp_min(size, next->usable_size(pointer)));
        next->free(pointer);
    }
    return moved;
}

/* A block that creeps upwards gets room to do so. */
static void *allocate_to_move(const struct hp_block *old, size_t size,
                              const struct hp_allocator *next, const void *caller)
{
    const struct hp_note *note = hp_heap_note(old);
    if (note && hp_domain_of(old) != &hp_heap_domain)
        return hp_allocate(size, HP_GRANULE, 0,
                           &(struct hp_note){.pool = note->pool, .opening = note->opening});
    size_t roomy = old->size + old->size / 2;
    if (size > old->size && size > HP_SMALL_MAX && is_selected(size, caller)) {
        int saved_errno = errno;
        void *block = hp_allocate(hp_max(size, roomy), HP_GRANULE, HP_GROWING, NULL);
        errno = saved_errno;
        if (block)
            return block;
    }
    return DO_MALLOC(size, next, caller);
}

/* A block that shrinks to less than half moves: a reader may still be in its tail, and may hold
 * only a pointer to its start. */
static bool fits(size_t size, size_t usable)
{
    return size <= usable && size + HP_GRANULE > usable / 2;
}

static void *do_realloc(void *pointer, size_t size, const struct hp_allocator *next,
                        const void *caller)
{
    struct hp_block block;
    if (!pointer)
        return DO_MALLOC(size, next, caller);
    size_t usable = plain_size(pointer);
    if (hp_likely(usable && size)) {
        if (fits(size, usable))
            return pointer;
        void *moved = allocate_quickly(size);
        if (hp_likely(moved)) {
            memcpy(moved, pointer, hp_min(size, usable));
            do_free(pointer, next);
            return moved;
        }
    }
    if (!hp_block_check(pointer, "realloc", &block))
        return hp_shim_ready() || next->realloc ? realloc_foreign(pointer, size, next, caller)
                                                : NULL;

    usable = hp_heap_usable_size(&block);
    if (size && (block.pool ? size <= usable : fits(size, usable)))
        return pointer;
    if (size > usable && !block.pool && hp_backing_grow(&block, hp_max(size, usable + usable / 8)))
        return pointer;
    void *moved = size ? allocate_to_move(&block, size, next, caller) : NULL;
    if (size && !moved)
        return size <= usable ? pointer : NULL;
    if (moved)
        memcpy(moved, pointer, hp_min(size, usable));
    hp_deallocate(&block);
    return moved;
}

/* glibc rounds an alignment up to a power of two. */
static void *do_memalign(size_t alignment, size_t size, const struct hp_allocator *next,
                         const void *caller)
{
    if (alignment > SIZE_MAX / 2 + 1) {
        errno = EINVAL;
        return NULL;
    }
    size_t power = HP_GRANULE;
    while (power < alignment)
        power *= 2;
    return allocate(size, power, false, next, caller);
}

#define DEFINE_FAMILY(prefix, next)                                                                \
    HP_EXPORT __typeof__(malloc) prefix##malloc;                                                   \
    HP_EXPORT __typeof__(calloc) prefix##calloc;                                                   \
    HP_EXPORT __typeof__(realloc) prefix##realloc;                                                 \
    HP_EXPORT __typeof__(memalign) prefix##memalign;                                               \
    HP_EXPORT __typeof__(free) prefix##free;                                                       \
    void *prefix##malloc(size_t size)                                                              \
    {                                                                                              \
        return DO_MALLOC(size, next, CALLER);                                                      \
    }                                                                                              \
    void *prefix##calloc(size_t count, size_t size)                                                \
    {                                                                                              \
        return do_calloc(product(count, size), next, CALLER);                                      \
    }                                                                                              \
    void *prefix##realloc(void *block, size_t size)                                                \
    {                                                                                              \
        return do_realloc(block, size, next, CALLER);                                              \
    }                                                                                              \
    void *prefix##memalign(size_t alignment, size_t size)                                          \
    {                                                                                              \
        return do_memalign(alignment, size, next, CALLER);                                         \
    }                                                                                              \
    void prefix##free(void *block)                                                                 \
    {                                                                                              \
        do_free(block, next);                                                                      \
    }

DEFINE_FAMILY(, &hp_next_allocator)
DEFINE_FAMILY(__libc_, &hp_libc)

/* glibc's own goes through the public realloc too. */
HP_INTERPOSE(reallocarray);
HP_EXPORT void *reallocarray(void *block, size_t count, size_t size)
{
    return realloc(block, product(count, size));
}

static bool is_power_of_two(size_t value)
{
    return value && !(value & (value - 1));
}

HP_INTERPOSE(aligned_alloc);
HP_EXPORT void *aligned_alloc(size_t alignment, size_t size)
{
    /* From 2.38 on, glibc refuses an alignment that is no power of two. */
    if (hp_unlikely(!is_power_of_two(alignment)) && hp_shim_ready()) {
        void *probe = HP_NEXT(aligned_alloc)(alignment, 1);
        if (!probe)
            return NULL;
        do_free(probe, &hp_next_allocator);
    }
    return do_memalign(alignment, size, &hp_next_allocator, CALLER);
}

HP_INTERPOSE(posix_memalign);
HP_EXPORT int posix_memalign(void **result, size_t alignment, size_t size)
{
    if (alignment < sizeof(void *) || !is_power_of_two(alignment))
        return EINVAL;
    void *block = do_memalign(alignment, size, &hp_next_allocator, CALLER);
    if (!block)
        return ENOMEM;
    *result = block;
    return 0;
}

HP_INTERPOSE(valloc);
HP_EXPORT void *valloc(size_t size)
{
    return do_memalign(hp_os_page_size(), size, &hp_next_allocator, CALLER);
}

HP_INTERPOSE(pvalloc);
HP_EXPORT void *pvalloc(size_t size)
{
    size_t page = hp_os_page_size();
    return do_memalign(page, hp_max(size, hp_round_up(size, page)), &hp_next_allocator, CALLER);
}

HP_EXPORT size_t malloc_usable_size(void *pointer)
{
    struct hp_block block;
    size_t size = plain_size(pointer);
    if (hp_likely(size) || !pointer || !hp_shim_ready())
        return size;
    if (hp_block_find((uintptr_t)pointer, &block))
        return hp_heap_usable_size(&block) - ((uintptr_t)pointer - block.start);
    return hp_next_allocator.usable_size(pointer);
}

/* Binaries from before glibc 2.26 may call it, and mimalloc would otherwise answer. */
HP_EXPORT void cfree(void *block);
void cfree(void *block)
{
    do_free(block, &hp_next_allocator);
}
