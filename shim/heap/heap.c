/* Allocates and releases the blocks of the heap and of created pools. */
#include "heap.h"

#include <sys/single_threaded.h>

#include "backing.h"
#include "options/options.h"
#include "reclaim/fence.h"
#include "reclaim/scan.h"
#include "watch.h"

struct hp_domain hp_heap_domain;
static hp_block_observer *observe_release; /* written once, at start */

void *hp_heap_alloc(struct hp_heap_thread *me, size_t size, size_t alignment, bool zero,
                    const struct hp_note *note)
{
    void *block = hp_backing_alloc(me, size + (note ? sizeof *note : 0), alignment, zero);
    if (block && note) {
        struct hp_block noted = {(uintptr_t)block, 0, hp_mark_at(block), HP_NOTED, NULL};
        uint8_t live = hp_load(noted.mark);
        noted.size = hp_marks_size(noted.mark, live);
        *hp_heap_note(&noted) = *note;
        hp_release(noted.mark, (uint8_t)(live | HP_NOTED));
    }
    return block;
}

size_t hp_heap_usable_size(const struct hp_block *block)
{
    if (block->pool || !(block->seen & HP_NOTED))
        return block->size;
    return block->size / HP_GRANULE * HP_GRANULE - sizeof(struct hp_note);
}

struct hp_note *hp_heap_note(const struct hp_block *block)
{
    if (hp_block_is_watched(block))
        return &hp_watch_of(block)->note;
    size_t usable = hp_heap_usable_size(block);
    return usable == block->size ? NULL : (struct hp_note *)(block->start + usable);
}

/* Old pointers in a reused block would lead traces from one freed block to the next, until a round
 * pins most of what is pending. Large blocks are spared: they may be mostly untouched. */
HP_INLINE void scrub(void *block, size_t size)
{
    enum { INLINE_MAX = 256, LARGEST = 128 * HP_KIB };
    if (size > INLINE_MAX) {
        memset(block, 0, size < LARGEST ? size : 0);
        return;
    }
    for (size_t at = 0; at < size; at += HP_GRANULE) {
        memset((char *)block + at, 0, HP_GRANULE);
        __asm__ volatile("" : "+r"(at)); /* keeps the loop from becoming a call */
    }
}

/* Returns false if the block is kept. */
HP_NOINLINE static bool release_slowly(struct hp_list *list, struct hp_entry entry, size_t *room,
                                       bool entered)
{
    struct hp_heap_thread *me = hp_heap_of(list->thread);
    hp_mark *mark = hp_mark_at(entry.block);
    uint8_t seen = hp_load(mark);
    unsigned size_class = seen & HP_CLASS;
    bool cached = size_class <= HP_SMALL_CLASSES && entry.data <= *room;
    /* Two threads that free a block at the same moment both find it live. */
    if (!(seen & HP_FREED))
        hp_block_freed_twice(entry.block);
    if (hp_set_has(&list->hazards, (uintptr_t)entry.block) || !(cached || entered) ||
        !hp_mark_take(mark, HP_RELEASED))
        return false;
    if (observe_release)
        observe_release(&(struct hp_block){(uintptr_t)entry.block, entry.data, mark, seen, NULL});
    if (hp_options.poison)
        memset(entry.block, HP_POISON_BYTE, entry.data);
    else if (hp_tracing() && size_class != HP_CLASS_BORROWED)
        scrub(entry.block, entry.data / HP_GRANULE * HP_GRANULE);
    if (cached) {
        *room -= entry.data;
        hp_cache_push(&me->cache, size_class, entry.block);
    } else {
        hp_backing_free(entry.block, size_class);
    }
    return true;
}

/* No other thread can empty a cache, and its own may find no round to do so before it goes idle.
 * So only that of a lone thread grows with the batch. What is left from the last scan is of sizes
 * that the program no longer asks for. */
static size_t cache_space(struct hp_heap_thread *me, const struct hp_list *list)
{
    size_t batch = __libc_single_threaded ? hp_batch_weight(list->domain) : 0;
    size_t capacity = me->cache.idle ? 0 : hp_max(batch, HP_CACHE_BYTES);
    if (me->cache.trimmed != hp_load(&list->scans) && hp_cache_bytes(&me->cache) > capacity / 2)
        hp_backing_drop_cache(me);
    me->cache.trimmed = hp_load(&list->scans);
    return hp_less(capacity, hp_cache_bytes(&me->cache));
}

/* Moves unprotected blocks of one class to its bin, as long as they come. Returns their number.
 *
 * The store to the mark is a plain one. It can overwrite a pin from a round that is still open,
 * which does no harm, since the block has passed two; but that trace goes on to read the block, so
 * it stays in the cache, and mapped, until the round is over. */
HP_INLINE size_t cache_run(struct hp_list *list, const struct hp_entry *entries, size_t count,
                           unsigned size_class, size_t scrubbed)
{
    struct hp_spare **bin = &hp_heap_of(list->thread)->cache.bins[size_class], *first = *bin;
    bool any_hazard = list->hazards.count;
    size_t taken = 0, had = hp_spare_count(first);
    while (taken < count) {
        struct hp_spare *block = entries[taken].block;
        hp_mark *mark = hp_mark_at(block);
        if (hp_unlikely(hp_load(mark) != HP_FREED + size_class) ||
            (hp_unlikely(any_hazard) && hp_set_has(&list->hazards, (uintptr_t)block)))
            break;
        hp_store(mark, HP_RELEASED);
        scrub(block + 1, scrubbed);
        *block = (struct hp_spare){first, had + ++taken};
        first = block;
    }
    *bin = first;
    return taken;
}

static size_t sweep(struct hp_list *list, struct hp_entry *entries, size_t count)
{
    struct hp_heap_thread *me = hp_heap_of(list->thread);
    size_t kept = 0, room = cache_space(me, list);
    bool entered = hp_backing_enter(me);

    for (size_t i = 0; i < count;) {
        size_t size = entries[i].data, taken = 0;
        if (size <= HP_SMALL_MAX && !hp_options.poison) {
            unsigned size_class = hp_class_of(size);
            size_t most = hp_likely(size * (count - i) <= room) ? count - i : size <= room;
            /* The smallest class is the commonest, and gets a loop of its own. */
            taken = size_class == 1 ? cache_run(list, entries + i, most, 1, 0)
                                    : cache_run(list, entries + i, most, size_class,
                                                hp_tracing() ? size - HP_GRANULE : 0);
        }
        room -= taken * size;
        if (!taken && !release_slowly(list, entries[i], &room, entered))
            entries[kept++] = entries[i];
        i += hp_max(taken, 1);
    }
    if (entered)
        hp_backing_leave(me);
    /* Orders the stores to the marks before the load of the round. Pairs with the opening of a
     * round: a trace of a later one sees these blocks released. */
    hp_fence();
    me->cache.stamp = hp_tracing() ? atomic_load(&hp_heap_domain.grace->opened) : 0;
    return kept;
}

/* The scan's blocks were all marked freed before its look, so no other matters. */
static uintptr_t key(const struct hp_domain *domain, uintptr_t hazard)
{
    struct hp_block block;
    (void)domain;
    return hp_marks_find(hp_untag(hazard), &block) && block.seen & HP_FREED ? block.start : 0;
}

const struct hp_domain_kind hp_created_kind = {"created", sweep, key, .sized = true};

void hp_heap_start(const struct hp_grace *grace, hp_block_observer *on_release)
{
    static const struct hp_domain_kind kind = {"heap", sweep, key, .sized = true};
    observe_release = on_release;
    hp_backing_start();
    hp_domain_open(&hp_heap_domain, &kind, "heap", grace, 0, 0);
}

void hp_heap_thread_claimed(struct hp_heap_thread *thread)
{
    if (!thread->list.domain)
        hp_list_init(&thread->list, &hp_heap_domain, &thread->core);
    thread->leaving = false;
    thread->backoff = 0;
    hp_store(&thread->in_allocator, false);
}
