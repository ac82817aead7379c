/* The only file that calls mimalloc. */
#include "backing.h"

#include <mimalloc.h>

#include "foreign.h"
#include "os.h"
#include "round.h"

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

bool hp_backing_is_shared(void)
{
    return hp_next_allocator.free == mi_free;
}

void hp_backing_start(void)
{
    mi_process_init();
    /* MIMALLOC_* variables are meant for a copy that the program has built in. */
    if (!hp_backing_is_shared()) {
        mi_option_disable(mi_option_destroy_on_exit);
        mi_option_disable(mi_option_show_stats);
        mi_option_set(mi_option_use_numa_nodes, 1); /* or it calls getcpu */
    }
    /* glibc sets its allocator up in the first call, and counts on that coming before any second
     * thread. Two that borrowed at once would both take the main arena, and abort at their exit. */
    hp_libc.free(hp_libc.malloc(1));
}

/* It is entered again when another preload wraps mmap and allocates there. */
bool hp_backing_enter(struct hp_shim_thread *me)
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

void hp_backing_leave(struct hp_shim_thread *me)
{
    hp_release(&me->in_allocator, false);
}

/* Enters, and returns the thread's first heap; or NULL, and stays out. The default heap may be one
 * that the program will destroy. Setting it is the public way to learn whether there is any. */
static mi_heap_t *enter_heap(struct hp_shim_thread *me)
{
    if (me->leaving || !hp_backing_enter(me))
        return NULL;
    if (hp_likely(mi_heap_set_default(mi_heap_get_default())))
        return mi_heap_get_backing();
    hp_backing_leave(me);
    return NULL;
}

void hp_backing_before_fork(void)
{
    unsigned steps = 0;
    atomic_fetch_add(&forking, 1);
    HP_FOR_EACH_THREAD (thread)
        while (thread != hp_self && atomic_load(&hp_shim_of(thread)->in_allocator) &&
               hp_os_pause_briefly(&steps))
            ;
}

void hp_backing_after_fork(bool child)
{
    if (child)
        atomic_store(&forking, 0);
    else
        atomic_fetch_sub(&forking, 1);
}

/* Takes several blocks, in mimalloc's order, and returns the first. */
static void *refill(mi_heap_t *heap, struct hp_cache *cache, unsigned size_class)
{
    void *blocks[32];
    size_t size = hp_class_size[size_class], count = 0;
    size_t wanted = hp_min(REFILL_BYTES / size, hp_countof(blocks));
    while (count < wanted && (blocks[count] = mi_heap_malloc_small(heap, size))) {
        uintptr_t start = (uintptr_t)blocks[count];
        bool same_region = count && (start ^ (uintptr_t)blocks[0]) < HP_REGION_BYTES;
        if (!same_region && !hp_marks_cover(start, size, true)) {
            mi_free(blocks[count]);
            break;
        }
        count++;
    }
    while (count)
        hp_cache_push(cache, size_class, blocks[--count]);
    return hp_cache_pop(cache, size_class);
}

static void *alloc_large(mi_heap_t *heap, size_t size, size_t alignment)
{
    size = hp_max(size, HP_LARGE_MIN);
    /* mimalloc 2.0.9 takes a size that is a multiple of the alignment to be aligned by nature,
     * which its pages do not bear out. */
    void *block = alignment > HP_GRANULE ? mi_heap_malloc_aligned(heap, size | 1, alignment)
                                         : mi_heap_malloc(heap, size);
    /* What mimalloc adds by rounding is worth having, unless traces would read a lot of it. */
    if (!block || hp_marks_add_large(block, hp_min(mi_usable_size(block), size + size / 4),
                                     HP_CLASS_LARGE, 0))
        return block;
    mi_free(block);
    return NULL;
}

/* Small blocks are aligned by nature, as far as mimalloc's pages allow. */
static void *from_cache(struct hp_cache *cache, size_t size, size_t alignment)
{
    if (size > HP_SMALL_MAX || (uintptr_t)cache->bins[hp_class_of(size)] % alignment)
        return NULL;
    return hp_cache_pop(cache, hp_class_of(size));
}

static void *from_mimalloc(struct hp_shim_thread *me, size_t size, size_t alignment)
{
    enum { BACKOFF = 4096 };
    if (me->backoff) {
        me->backoff--;
        return NULL;
    }
    mi_heap_t *heap = enter_heap(me);
    if (!heap)
        return NULL;
    void *block = NULL;
    if (size <= HP_SMALL_MAX && !me->cache.bins[hp_class_of(size)])
        block = refill(heap, &me->cache, hp_class_of(size));
    if ((uintptr_t)block % alignment) {
        hp_store(hp_mark_at(block), HP_RELEASED);
        hp_cache_push(&me->cache, hp_class_of(size), block);
        block = NULL;
    }
    if (!block && (size > HP_SMALL_MAX || alignment > HP_GRANULE))
        block = alloc_large(heap, size, alignment);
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

void *hp_backing_alloc(struct hp_shim_thread *me, size_t size, size_t alignment, bool zero)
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
void *hp_backing_alloc_pages(struct hp_shim_thread *me, size_t length)
{
    mi_heap_t *heap = enter_heap(me);
    if (!heap)
        return NULL;
    void *pages = mi_heap_malloc_aligned(heap, length + 1, hp_os_page_size());
    if (pages && !hp_marks_cover((uintptr_t)pages, length, true)) {
        mi_free(pages);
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
        mi_free(block);
}

void hp_backing_drop_cache(struct hp_shim_thread *me)
{
    if ((hp_automatic && atomic_load(&hp_rounds.passed) < me->cache.stamp) || !hp_backing_enter(me))
        return;
    for (unsigned size_class = 1; size_class <= HP_SMALL_CLASSES; size_class++) {
        struct hp_spare *block = me->cache.bins[size_class];
        me->cache.bins[size_class] = NULL;
        for (struct hp_spare *next; block; block = next) {
            next = block->next;
            mi_free(block);
        }
    }
    hp_backing_leave(me);
}

void hp_backing_collect(struct hp_shim_thread *me)
{
    hp_backing_drop_cache(me);
    me->backoff = 0;
    if (enter_heap(me)) {
        mi_collect(true);
        /* mimalloc does not come back to the addresses that it has just unmapped. */
        hp_marks_trim();
        hp_backing_leave(me);
    }
}

/* mimalloc would do this from a destructor of its own, but outside the bracket that forks wait
 * for; and a heap that a later destructor made would never be cleaned up. */
void hp_backing_thread_exit(struct hp_shim_thread *me)
{
    if (me->leaving)
        return;
    me->leaving = true;
    hp_backing_drop_cache(me);
    for (unsigned steps = 0; steps < 500 && !hp_load(&me->in_allocator); steps++) {
        if (hp_backing_enter(me)) {
            mi_thread_done();
            hp_backing_leave(me);
            return;
        }
        hp_os_pause(steps);
    }
}

bool hp_backing_owns(const void *address)
{
    return !hp_backing_is_shared() && mi_is_in_heap_region(address);
}
