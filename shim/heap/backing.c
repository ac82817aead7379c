/* Obtains blocks, and gives them back. The heap does not grow while its caches hold more than their
 * reserve: they first give up as much as it is about to take. */
#include "backing.h"

#include "libc/next_allocator.h"
#include "mimalloc_api.h"
#include "options/options.h"
#include "pages.h"

/* Whole pages are what programs protect, and the shim does not write to libc's blocks. */
#define MIMALLOC_MAX_ALIGNMENT (HP_PAGE / 2)
/* What the caches may hold beyond the reserve while the heap does not grow: enough for the next
 * thread's burst. */
#define BURST_BYTES (16 * HP_MIB)
/* Only its own thread can reuse what is free in a mimalloc heap, and each costs some 60 KiB. So few
 * threads have one. The others refill from libc, whose arenas are shared; except where all memory
 * is swept, since the stale links in an arena would hold blocks. */
#define MOST_HEAPS 8

static _Atomic unsigned heaps;

struct hp_footprint hp_footprint = {.reserve = HP_MIB};

/* Forks under way. mimalloc has no handlers for them, and a child would spin for ever on a page
 * that another thread was in the middle of freeing to. */
static _Atomic unsigned forking;

void hp_backing_start(void)
{
    hp_mimalloc_start();
    /* glibc sets its allocator up in the first call, and counts on that coming before any second
     * thread. Two that borrowed at once would both take the main arena, and abort at their exit. */
    hp_libc.free(hp_libc.malloc(1));
}

/* It is entered again when another preload wraps mmap and allocates there. */
bool hp_backing_enter(struct hp_heap_thread *me)
{
    /* The exchange comes before the load, and in hp_backing_before_fork the increment before the
     * loads: either the fork waits for this thread, or this thread stays out. */
    if (!me || atomic_exchange(&me->in_allocator, true))
        return false;
    if (hp_likely(!atomic_load(&forking)))
        return true;
    hp_backing_leave(me);
    return false;
}

void hp_backing_leave(struct hp_heap_thread *me)
{
    hp_release(&me->in_allocator, false);
}

void hp_backing_before_fork(void)
{
    unsigned steps = 0;
    if (hp_self)
        hp_heap_of(hp_self)->forking = true;
    atomic_fetch_add(&forking, 1);
    HP_FOR_EACH_THREAD (thread)
        while (thread != hp_self && atomic_load(&hp_heap_of(thread)->in_allocator) &&
               hp_os_pause_briefly(&steps))
            ;
}

void hp_backing_after_fork(bool child)
{
    if (hp_self)
        hp_heap_of(hp_self)->forking = false;
    if (child) {
        hp_store(&heaps, hp_self && hp_heap_of(hp_self)->has_heap);
        hp_marks_after_fork();
        hp_pages_after_fork();
    }
    atomic_fetch_sub(&forking, child ? atomic_load(&forking) : 1);
    HP_FOR_EACH_THREAD (thread)
        if (child && thread != hp_self)
            hp_store(&hp_heap_of(thread)->in_allocator, false);
}

static size_t cached_bytes(void)
{
    return hp_depot_bytes() + hp_pages_cached();
}

size_t hp_backing_cache_space(void)
{
    return hp_less(hp_load(&hp_footprint.reserve) + BURST_BYTES, cached_bytes());
}

/* For a block that has a size class, or was aligned. */
static void give_back(void *block, size_t size)
{
    if (hp_mimalloc_is_shared() || hp_mimalloc_owns(block)) {
        hp_mimalloc_free(block);
        return;
    }
    atomic_fetch_sub(&hp_footprint.borrowed, size);
    hp_libc.free(block);
}

/* Returns the number of bytes that went back. The caller has entered. */
static size_t return_magazine(struct hp_heap_thread *me, unsigned bin)
{
    /* The exchange that takes it comes before this load. A trace counts itself before it looks at
     * marks, so one that this misses finds the blocks released. */
    struct hp_spare *block = hp_depot_take(&me->cache, bin);
    size_t count = 0;
    if (block && atomic_load(&hp_marks_readers)) {
        for (const struct hp_spare *next = block; next; next = next->next)
            count++;
        hp_depot_put(&me->cache, bin, block, count);
        return 0;
    }
    for (struct hp_spare *next; block; block = next, count++) {
        next = block->next;
        hp_store(hp_mark_at(block), HP_RETURNED);
        give_back(block, hp_bin_size(bin));
    }
    atomic_fetch_sub(&hp_footprint.blocks, count * hp_bin_size(bin));
    return count * hp_bin_size(bin);
}

/* Gives back `size` bytes of the caches, as far as they exceed `reserve`. The caller has entered.
 */
static void shrink_caches(struct hp_heap_thread *me, size_t size, size_t reserve)
{
    static _Atomic unsigned cursor;
    size = hp_min(size, hp_less(cached_bytes(), reserve));
    size = hp_less(size, hp_pages_shrink(size));
    for (unsigned empty = 0; size && empty < HP_CLASSES && !hp_load(&hp_marks_readers);) {
        unsigned bin = hp_load(&cursor) % HP_CLASSES + 1;
        size_t given = return_magazine(me, bin);
        size = hp_less(size, given);
        empty = given ? 0 : empty + 1;
        hp_store(&cursor, bin);
    }
}

static void count_growth(struct hp_heap_thread *me, size_t size)
{
    atomic_fetch_add(&hp_footprint.blocks, size);
    if (hp_backing_enter(me)) {
        shrink_caches(me, size, hp_load(&hp_footprint.reserve));
        hp_backing_leave(me);
    }
}

/* glibc's malloc waits for a fork too. The thread that forks may allocate in its handlers. */
static bool enter_after_forks(struct hp_heap_thread *me)
{
    enum { PATIENCE = 300 }; /* about 50 ms */
    for (unsigned steps = 0; !hp_backing_enter(me); hp_os_pause(steps++))
        if (hp_load(&me->in_allocator) || me->forking || steps == PATIENCE)
            return false;
    return true;
}

static bool may_use_mimalloc(struct hp_heap_thread *me)
{
    if (!me->has_heap && !me->leaving &&
        (hp_load(&heaps) < MOST_HEAPS || hp_pausing() || hp_mimalloc_is_shared())) {
        atomic_fetch_add(&heaps, 1);
        me->has_heap = true;
    }
    return me->has_heap;
}

static size_t from_libc(void **blocks, size_t count, size_t size, size_t alignment)
{
    size_t taken = 0;
    while (taken < count &&
           (blocks[taken] =
                alignment > HP_GRANULE ? hp_libc.memalign(alignment, size) : hp_libc.malloc(size)))
        taken++;
    atomic_fetch_add(&hp_footprint.borrowed, taken * size);
    return taken;
}

/* Returns the number of blocks, all with the mark HP_RELEASED. */
static size_t obtain(struct hp_heap_thread *me, void **blocks, size_t count, size_t size,
                     size_t alignment)
{
    enum { BACKOFF = 4096 };
    if (me->backoff) {
        me->backoff--;
        return 0;
    }
    bool own = may_use_mimalloc(me);
    if (!own && hp_mimalloc_is_shared())
        return 0;
    if (!enter_after_forks(me)) {
        me->backoff = hp_load(&me->in_allocator) || me->forking ? 0 : BACKOFF;
        return 0;
    }
    size_t taken = own ? hp_mimalloc_alloc(blocks, count, size, alignment)
                       : from_libc(blocks, count, size, alignment),
           marked = 0;
    if (size <= HP_SMALL_MAX && alignment <= HP_GRANULE)
        marked = hp_marks_add_small(blocks, taken);
    else
        while (marked < taken && hp_marks_add_large(blocks[marked], size, HP_CLASS_LARGE, 0))
            hp_store(hp_mark_at(blocks[marked++]), HP_RELEASED);
    while (taken > marked)
        give_back(blocks[--taken], size);
    me->backoff = marked ? 0 : BACKOFF;
    hp_backing_leave(me);
    count_growth(me, marked * size);
    return marked;
}

/* A new magazine, in the allocator's order. A thread with no heap of its own may need little. */
static struct hp_spare *refill(struct hp_heap_thread *me, unsigned bin)
{
    void *blocks[64];
    size_t size = hp_bin_size(bin), bytes = me->has_heap ? HP_PAGE : HP_PAGE / 8;
    struct hp_spare *first = NULL;
    for (size_t i = obtain(me, blocks, hp_min(hp_max(bytes / size, 1), hp_countof(blocks)), size,
                           HP_GRANULE);
         i--;) {
        *(struct hp_spare *)blocks[i] = (struct hp_spare){first, 0};
        first = blocks[i];
        /* Dead stack comes to life under later frames, and would hold these blocks. */
        ((void *volatile *)blocks)[i] = NULL;
    }
    return first;
}

/* Blocks of a class are aligned by nature, as far as mimalloc's pages allow. */
static void *from_cache(struct hp_heap_thread *me, size_t size, size_t alignment)
{
    unsigned bin = hp_bin_of(size);
    struct hp_spare **first = &me->cache.bins[bin];
    if (!hp_cache_fill(&me->cache, bin))
        *first = refill(me, bin);
    return !*first || (uintptr_t)*first & (alignment - 1) ? NULL : hp_cache_alloc(&me->cache, size);
}

static void *alloc_aligned(struct hp_heap_thread *me, size_t size, size_t alignment)
{
    void *block;
    if (!obtain(me, &block, 1, hp_max(size, HP_LARGE_MIN), alignment))
        return NULL;
    hp_store(hp_mark_at(block), HP_LIVE | HP_CLASS_LARGE);
    return block;
}

static void *alloc_mapped(struct hp_heap_thread *me, size_t size, unsigned flags)
{
    size = hp_round_up(size, hp_os_page_size());
    size_t before = hp_pages_cached();
    void *block = hp_pages_alloc(size, flags & HP_ZEROED, flags & HP_GROWING);
    if (block && !hp_marks_add_large(block, size, HP_CLASS_MAPPED, 0)) {
        hp_os_unmap(block, size);
        return NULL;
    }
    if (block && hp_pages_cached() >= before)
        count_growth(me, size);
    else if (block)
        atomic_fetch_add(&hp_footprint.blocks, size);
    return block;
}

static void *borrow(size_t size, size_t alignment, bool zero)
{
    size = hp_max(size, HP_LARGE_MIN);
    void *block = alignment > HP_GRANULE ? hp_libc.memalign(alignment, size)
                  : zero                 ? hp_libc.calloc(1, size)
                                         : hp_libc.malloc(size);
    if (!block || !hp_marks_add_large(block, size, HP_CLASS_BORROWED, 0)) {
        hp_libc.free(block);
        return NULL;
    }
    atomic_fetch_add(&hp_footprint.blocks, size);
    atomic_fetch_add(&hp_footprint.borrowed, size);
    return block;
}

void *hp_backing_alloc(struct hp_heap_thread *me, size_t size, size_t alignment, unsigned flags)
{
    size = hp_round_up(hp_max(size, 1), alignment <= HP_SMALL_MAX ? alignment : HP_GRANULE);
    void *block = NULL;
    if (alignment <= MIMALLOC_MAX_ALIGNMENT && size > HP_MEDIUM_MAX) {
        block = alloc_mapped(me, size, flags);
    } else if (alignment <= MIMALLOC_MAX_ALIGNMENT && me) {
        if (!(block = from_cache(me, size, alignment)) && alignment > HP_GRANULE)
            block = alloc_aligned(me, size, alignment);
        if (block && flags & HP_ZEROED)
            memset(block, 0, size);
    }
    return block ? block : borrow(size, alignment, flags & HP_ZEROED);
}

bool hp_backing_has_cached(struct hp_heap_thread *me, size_t size)
{
    return size > HP_MEDIUM_MAX ? hp_pages_cached() >= 2 * size
                                : hp_cache_fill(&me->cache, hp_bin_of(size));
}

bool hp_backing_grow(const struct hp_block *block, size_t size)
{
    uintptr_t end = block->start + block->size;
    size_t more = hp_round_up(size, hp_os_page_size()) - block->size;
    if (block->seen != (HP_LIVE | HP_CLASS_MAPPED) || size >> HP_ADDRESS_BITS ||
        !hp_pages_extend(end, more))
        return false;
    if (!hp_marks_grow((void *)block->start, block->size + more)) {
        hp_pages_free((void *)end, more);
        return false;
    }
    atomic_fetch_add(&hp_footprint.blocks, more);
    return true;
}

/* The odd byte makes mimalloc leave a page's length between any two. */
void *hp_backing_alloc_pages(struct hp_heap_thread *me, size_t length)
{
    void *pages = NULL;
    if (me->leaving || !hp_backing_enter(me))
        return NULL;
    if (hp_mimalloc_alloc(&pages, 1, length + 1, hp_os_page_size()) &&
        !hp_marks_cover((uintptr_t)pages, length, true)) {
        hp_mimalloc_free(pages);
        pages = NULL;
    }
    hp_backing_leave(me);
    return pages;
}

void hp_backing_free(void *block, size_t size, unsigned size_class)
{
    hp_store(hp_mark_at(block), HP_RETURNED);
    atomic_fetch_sub(&hp_footprint.blocks, size);
    if (size_class == HP_CLASS_MAPPED) {
        hp_pages_free(block, size);
        /* A grace period may release more than a budget, and the next one wants those pages. */
        hp_pages_shrink(hp_less(cached_bytes(), 2 * hp_load(&hp_footprint.reserve) + BURST_BYTES));
    } else if (size_class == HP_CLASS_BORROWED) {
        atomic_fetch_sub(&hp_footprint.borrowed, size);
        hp_libc.free(block);
    } else if (size_class == HP_CLASS_WATCHED) {
        hp_mimalloc_free(block);
    } else {
        give_back(block, size);
    }
}

void hp_backing_collect(struct hp_heap_thread *me)
{
    hp_cache_flush(&me->cache);
    me->backoff = 0;
    if (!hp_backing_enter(me))
        return;
    shrink_caches(me, SIZE_MAX, 0);
    if (!me->leaving)
        hp_mimalloc_collect();
    hp_marks_trim();
    hp_backing_leave(me);
}

/* mimalloc would do this from a destructor of its own, but outside the bracket that forks wait
 * for; and a heap that was made after the last call would never be cleaned up. */
void hp_backing_thread_exit(struct hp_heap_thread *me, bool last)
{
    hp_cache_flush(&me->cache);
    if (me->leaving)
        return;
    me->leaving = last;
    atomic_fetch_sub(&heaps, me->has_heap);
    me->has_heap = false;
    if (enter_after_forks(me)) {
        hp_mimalloc_thread_done();
        hp_backing_leave(me);
    }
}
