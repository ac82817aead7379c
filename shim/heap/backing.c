/* Obtains blocks from mimalloc and libc, and gives them back. */
#include "backing.h"

#include "libc/next_allocator.h"
#include "mimalloc_api.h"

/* mimalloc gives anything larger a mapping of its own too, but one that never fails for want of
 * memory, and it writes zeros all over it. */
#define MIMALLOC_MAX (16 * HP_MIB)
/* Whole pages are what programs protect, and the shim does not write to libc's blocks. */
#define MIMALLOC_MAX_ALIGNMENT (HP_PAGE / 2)
/* From here on a fresh page is cheaper than writing zeros that the program may never read. */
#define LAZY_ZERO_MIN (256 * HP_KIB)
#define REFILL_BYTES (2 * HP_KIB)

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
    atomic_fetch_add(&forking, 1);
    HP_FOR_EACH_THREAD (thread)
        while (thread != hp_self && atomic_load(&hp_heap_of(thread)->in_allocator) &&
               hp_os_pause_briefly(&steps))
            ;
}

void hp_backing_after_fork(bool child)
{
    atomic_fetch_sub(&forking, child ? atomic_load(&forking) : 1);
    HP_FOR_EACH_THREAD (thread)
        if (child && thread != hp_self)
            hp_store(&hp_heap_of(thread)->in_allocator, false);
}

/* Takes several blocks, in mimalloc's order, and returns the first. */
static void *refill(struct hp_cache *cache, unsigned size_class)
{
    void *blocks[32];
    size_t size = hp_class_size[size_class];
    size_t count = hp_mimalloc_alloc(blocks, hp_min(REFILL_BYTES / size, hp_countof(blocks)), size,
                                     HP_GRANULE);
    for (uintptr_t covered = 0; count--;) {
        uintptr_t start = (uintptr_t)blocks[count];
        if ((start ^ covered) < HP_REGION_BYTES || hp_marks_cover(start, size, true)) {
            covered = start;
            hp_cache_push(cache, size_class, blocks[count]);
        } else {
            hp_mimalloc_free(blocks[count]);
        }
    }
    return hp_cache_pop(cache, size_class);
}

static void *alloc_large(size_t size, size_t alignment)
{
    size = hp_max(size, HP_LARGE_MIN);
    void *block = NULL;
    hp_mimalloc_alloc(&block, 1, size, alignment);
    /* What mimalloc adds by rounding is worth having, unless traces would read a lot of it. */
    if (!block || hp_marks_add_large(block, hp_min(hp_mimalloc_usable_size(block), size + size / 4),
                                     HP_CLASS_LARGE, 0))
        return block;
    hp_mimalloc_free(block);
    return NULL;
}

/* Small blocks are aligned by nature, as far as mimalloc's pages allow. */
static void *from_cache(struct hp_cache *cache, size_t size, size_t alignment)
{
    if (size > HP_SMALL_MAX || (uintptr_t)cache->bins[hp_class_of(size)] % alignment)
        return NULL;
    return hp_cache_pop(cache, hp_class_of(size));
}

static void *from_mimalloc(struct hp_heap_thread *me, size_t size, size_t alignment)
{
    enum { BACKOFF = 4096 };
    if (me->backoff) {
        me->backoff--;
        return NULL;
    }
    if (me->leaving || !hp_backing_enter(me))
        return NULL;
    void *block = NULL;
    if (size <= HP_SMALL_MAX && !me->cache.bins[hp_class_of(size)])
        block = refill(&me->cache, hp_class_of(size));
    if ((uintptr_t)block % alignment) {
        hp_store(hp_mark_at(block), HP_RELEASED);
        hp_cache_push(&me->cache, hp_class_of(size), block);
        block = NULL;
    }
    if (!block && (size > HP_SMALL_MAX || alignment > HP_GRANULE))
        block = alloc_large(size, alignment);
    me->backoff = block ? 0 : BACKOFF;
    hp_backing_leave(me);
    return block;
}

static void *borrow(size_t size, size_t alignment, bool zero)
{
    size = hp_max(size, HP_LARGE_MIN);
    void *block = alignment > HP_GRANULE ? hp_libc.memalign(alignment, size)
                  : zero                 ? hp_libc.calloc(1, size)
                                         : hp_libc.malloc(size);
    if (!block || hp_marks_add_large(block, size, HP_CLASS_BORROWED, 0))
        return block;
    hp_libc.free(block);
    return NULL;
}

static void fill_with_zeros(char *block, size_t size)
{
    if (size >= LAZY_ZERO_MIN) {
        size_t page = hp_os_page_size(), head = -(uintptr_t)block % page;
        size_t middle = (size - head) / page * page;
        if (hp_os_zero(block + head, middle)) {
            memset(block, 0, head);
            block += head + middle;
            size -= head + middle;
        }
    }
    memset(block, 0, size);
}

void *hp_backing_alloc(struct hp_heap_thread *me, size_t size, size_t alignment, bool zero)
{
    size = hp_round_up(hp_max(size, 1), alignment <= HP_SMALL_MAX ? alignment : HP_GRANULE);
    void *block = NULL;
    size_t padded = size + (alignment > HP_GRANULE ? alignment : 0); /* as mimalloc counts it */
    if (me && padded <= MIMALLOC_MAX && alignment <= MIMALLOC_MAX_ALIGNMENT &&
        !(block = from_cache(&me->cache, size, alignment)))
        block = from_mimalloc(me, size, alignment);
    if (!block)
        return borrow(size, alignment, zero);
    if (zero)
        fill_with_zeros(block, size);
    return block;
}

/* The odd byte makes mimalloc leave a page's length between any two. */
void *hp_backing_alloc_pages(struct hp_heap_thread *me, size_t length)
{
    if (me->leaving || !hp_backing_enter(me))
        return NULL;
    void *pages = NULL;
    hp_mimalloc_alloc(&pages, 1, length + 1, hp_os_page_size());
    if (pages && !hp_marks_cover((uintptr_t)pages, length, true)) {
        hp_mimalloc_free(pages);
        pages = NULL;
    }
    hp_backing_leave(me);
    return pages;
}

void hp_backing_free(void *block, unsigned size_class)
{
    if (size_class == HP_CLASS_BORROWED)
        hp_libc.free(block);
    else
        hp_mimalloc_free(block);
}

void hp_backing_drop_cache(struct hp_heap_thread *me)
{
    const struct hp_grace *grace = me->list.domain->grace;
    if ((grace && atomic_load(&grace->passed) < me->cache.stamp) || !hp_backing_enter(me))
        return;
    for (unsigned size_class = 1; size_class <= HP_SMALL_CLASSES; size_class++) {
        struct hp_spare *block = me->cache.bins[size_class];
        me->cache.bins[size_class] = NULL;
        for (struct hp_spare *next; block; block = next) {
            next = block->next;
            hp_mimalloc_free(block);
        }
    }
    hp_backing_leave(me);
}

void hp_backing_collect(struct hp_heap_thread *me)
{
    hp_backing_drop_cache(me);
    me->backoff = 0;
    if (!me->leaving && hp_backing_enter(me)) {
        hp_mimalloc_collect();
        /* mimalloc does not come back to the addresses that it has just unmapped. */
        hp_marks_trim();
        hp_backing_leave(me);
    }
}

/* mimalloc would do this from a destructor of its own, but outside the bracket that forks wait
 * for; and a heap that a later destructor made would never be cleaned up. */
void hp_backing_thread_exit(struct hp_heap_thread *me)
{
    if (me->leaving)
        return;
    me->leaving = true;
    hp_backing_drop_cache(me);
    for (unsigned steps = 0; steps < 500 && !hp_load(&me->in_allocator); steps++) {
        if (hp_backing_enter(me)) {
            hp_mimalloc_thread_done();
            hp_backing_leave(me);
            return;
        }
        hp_os_pause(steps);
    }
}
