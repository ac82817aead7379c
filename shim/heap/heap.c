/* Allocates and releases the blocks of the heap and of created pools. */
#include "heap.h"

#include "backing.h"
#include "options/options.h"
#include "reclaim/scan.h"
#include "watch.h"

struct hp_domain hp_heap_domain;
static hp_block_observer *observe_release; /* written once, at start */

void *hp_heap_alloc(struct hp_heap_thread *me, size_t size, size_t alignment, unsigned flags,
                    const struct hp_note *note)
{
    void *block = hp_backing_alloc(me, size + (note ? sizeof *note : 0), alignment, flags);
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

size_t hp_heap_live(void)
{
    return hp_less(hp_load(&hp_footprint.blocks),
                   hp_depot_bytes() + hp_load(&hp_stored_heap_bytes));
}

/* Old pointers in a reused block would lead traces from one freed block to the next, until a round
 * pins most of what is pending. So blocks are zeroed when they are released: always, if that takes
 * a line or two, and otherwise as far as samples of their class have had pointers. Text, other data
 * and the unused end of a buffer are not written. */
#define ALWAYS_ZEROED 128
#define FIRST_SAMPLES 8
#define SAMPLE_EVERY 128
#define SAMPLE_BYTES (8 * HP_KIB) /* larger blocks are sampled that much more rarely */
#define SAMPLES_TO_FORGET 16

/* By bin. Any thread writes it. */
static struct {
    _Atomic uint32_t extent;
    _Atomic uint32_t shorter; /* the samples in a row that have needed less than a quarter of it */
} dirty[HP_CLASSES + 1];

/* How much of `size` bytes may be read. A fibre's stack can have been freed with its guard page. */
static size_t readable_part(const void *block, size_t size)
{
    uintptr_t start = (uintptr_t)block, offset = start % HP_PAGE;
    size_t first = hp_max(HP_PAGE - offset, HP_SMALL_MAX);
    return size <= first || hp_os_all_readable(start - offset, offset + size) ? size : first;
}

/* The bytes up to the last pointer. The first word has been a link. */
HP_RACY static size_t pointer_extent(const uintptr_t *words, size_t size)
{
    size_t count = size / sizeof *words;
    while (count > 1 && !(words[count - 1] && hp_marks_may_hold(words[count - 1]) &&
                          hp_marks_near_heap(hp_address(words[count - 1]))))
        count--;
    return count > 1 ? count * sizeof *words : 0;
}

HP_NOINLINE static void sample(unsigned bin, void *block, size_t size)
{
    size_t needed = pointer_extent(block, size < HP_PAGE ? size : readable_part(block, size)),
           extent = hp_load(&dirty[bin].extent);
    if (!needed && !extent)
        return;
    uint32_t shorter = 4 * needed < extent && (!needed || extent > HP_SMALL_MAX)
                           ? hp_load(&dirty[bin].shorter) + 1
                           : 0;
    hp_store(&dirty[bin].shorter, shorter % SAMPLES_TO_FORGET);
    if (needed > extent || shorter == SAMPLES_TO_FORGET)
        hp_store(&dirty[bin].extent, (uint32_t)(needed ? hp_max(2 * needed, HP_SMALL_MAX) : 0));
}

/* Pages that the program has not written stay so. */
HP_NOINLINE static void zero_large(char *block, size_t size)
{
    static const char zeros[256];
    size = readable_part(block, size);
    for (size_t at = 0; at < size; at += sizeof zeros)
        if (memcmp(block + at, zeros, hp_min(size - at, sizeof zeros)) != 0)
            memset(block + at, 0, hp_min(size - at, sizeof zeros));
}

HP_INLINE void scrub(struct hp_heap_thread *me, unsigned bin, char *block, size_t size)
{
    if (size <= ALWAYS_ZEROED) {
        /* Two stores that overlap take no branch on the size. */
        if (size > 80) {
            memset(block, 0, 64);
            memset(block + size - 64, 0, 64);
        } else if (size > 32) {
            memset(block + 16, 0, 32);
            memset(block + size - 32, 0, 32);
        } else {
            memset(block + size - 16, 0, 16);
        }
        return;
    }
    unsigned releases = me->releases[bin]++;
    if (releases < FIRST_SAMPLES ||
        (releases % SAMPLE_EVERY == 0 && releases / SAMPLE_EVERY % (1 + size / SAMPLE_BYTES) == 0))
        sample(bin, block, size);
    size_t extent = hp_load(&dirty[bin].extent);
    if (extent && size < HP_PAGE)
        memset(block, 0, hp_min(size, extent));
    else if (extent)
        zero_large(block, hp_min(size, extent));
}

/* The state of one sweep. */
struct release {
    struct hp_heap_thread *me;
    size_t space; /* in the caches */
    bool entered;
    struct magazine {
        struct hp_spare *first;
        size_t count;
    } filling[HP_CLASSES + 1];
};

static void close_magazine(struct release *release, unsigned bin)
{
    struct magazine *magazine = &release->filling[bin];
    if (magazine->count)
        hp_depot_put(&release->me->cache, bin, magazine->first, magazine->count);
    *magazine = (struct magazine){0};
}

/* The blocks have not been touched for a whole grace period. */
#define AHEAD 12

HP_INLINE void prefetch(struct hp_entry entry)
{
    __builtin_prefetch(entry.block, 1);
    __builtin_prefetch((char *)entry.block + hp_min(entry.data, ALWAYS_ZEROED) - 1, 1);
    __builtin_prefetch(hp_mark_at(entry.block), 1);
}

/* Returns false if the block is kept. */
HP_NOINLINE static bool release_slowly(struct release *release, const struct hp_list *list,
                                       struct hp_entry entry)
{
    hp_mark *mark = hp_mark_at(entry.block);
    uint8_t seen = hp_load(mark);
    size_t size = entry.data;
    unsigned size_class = seen & HP_CLASS, bin = size <= HP_MEDIUM_MAX ? hp_bin_of(size) : 0;
    bool cached =
        size <= release->space &&
        (size_class <= HP_SMALL_CLASSES ||
         (size_class == HP_CLASS_LARGE && bin > HP_SMALL_CLASSES && hp_bin_size(bin) == size));
    /* Two threads that free a block at the same moment both find it live. */
    if (!(seen & HP_FREED))
        hp_block_freed_twice(entry.block);
    if (hp_set_has(&list->hazards, (uintptr_t)entry.block) || !(cached || release->entered) ||
        !hp_mark_take(mark, HP_RELEASED))
        return false;
    if (observe_release)
        observe_release(&(struct hp_block){(uintptr_t)entry.block, size, mark, seen, NULL});
    /* The program may have left a guard page in it, as it can where free() unmaps. */
    if (size_class == HP_CLASS_MAPPED && (size >= HP_MIB || hp_pausing()))
        hp_os_protect((uintptr_t)entry.block, size, true);
    if (hp_options.poison)
        memset(entry.block, HP_POISON_BYTE, size);
    else if (hp_tracing() && size_class != HP_CLASS_BORROWED && size_class != HP_CLASS_MAPPED)
        scrub(release->me, bin, memset(entry.block, 0, HP_GRANULE), size);
    if (!cached) {
        hp_backing_free(entry.block, size, size_class);
        return true;
    }
    struct magazine *magazine = &release->filling[bin];
    ((struct hp_spare *)entry.block)->next = magazine->first;
    magazine->first = entry.block;
    release->space -= size;
    if (++magazine->count == hp_magazine_length(bin))
        close_magazine(release, bin);
    return true;
}

/* Moves unprotected blocks of one small class to its magazine, as long as they come and fit.
 * Returns their number.
 *
 * The store to the mark is a plain one. It can overwrite a pin from a round that is still open,
 * which does no harm, since the block has passed; but that trace goes on to read the block, so a
 * magazine goes back to mimalloc only while hp_marks_readers is 0. */
HP_INLINE size_t cache_run(struct release *release, const struct hp_list *list,
                           const struct hp_entry *entries, size_t left, unsigned size_class,
                           size_t size)
{
    struct magazine *magazine = &release->filling[size_class];
    struct hp_spare *first = magazine->first;
    size_t length = hp_magazine_length(size_class), taken = 0;
    size_t count = hp_min(left, length - magazine->count);
    /* A run lies in one region, so a mark is one shift away from its block. */
    uintptr_t region = (uintptr_t)entries->block >> HP_REGION_SHIFT;
    uintptr_t marks =
        (uintptr_t)hp_mark_at(entries->block) - (uintptr_t)entries->block / HP_GRANULE;
    bool any_hazard = list->hazards.count, scrubbing = hp_tracing() && size > HP_GRANULE;
    for (; taken < count; taken++) {
        uintptr_t block = (uintptr_t)entries[taken].block;
        hp_mark *mark = (hp_mark *)(marks + block / HP_GRANULE);
        if (block >> HP_REGION_SHIFT != region || hp_load(mark) != HP_FREED + size_class ||
            (hp_unlikely(any_hazard) && hp_set_has(&list->hazards, block)))
            break;
        if (size > 2 * HP_GRANULE && taken + AHEAD < left)
            prefetch(entries[taken + AHEAD]);
        hp_store(mark, HP_RELEASED);
        if (scrubbing)
            scrub(release->me, size_class, (char *)block, size);
        *(struct hp_spare *)block = (struct hp_spare){first, 0};
        first = (struct hp_spare *)block;
    }
    *magazine = (struct magazine){first, magazine->count + taken};
    release->space = hp_less(release->space, taken * size);
    if (magazine->count == length)
        close_magazine(release, size_class);
    return taken;
}

static size_t sweep(struct hp_list *list, struct hp_entry *entries, size_t count)
{
    struct hp_heap_thread *me = hp_heap_of(list->thread);
    struct release release = {
        .me = me, .space = hp_backing_cache_space(), .entered = hp_backing_enter(me)};
    size_t kept = 0;
    for (size_t i = 0; i < count;) {
        size_t size = entries[i].data, taken = 0;
        if (size <= HP_SMALL_MAX && size <= release.space && !hp_options.poison) {
            unsigned size_class = hp_class_of(size);
            /* The smallest classes are the commonest, and get loops of their own. */
#define RUN(size_class, size) cache_run(&release, list, entries + i, count - i, size_class, size)
            taken = size_class == 1   ? RUN(1, 16)
                    : size_class == 2 ? RUN(2, 32)
                                      : RUN(size_class, hp_class_size[size_class]);
        }
        if (!taken && i + AHEAD < count)
            prefetch(entries[i + AHEAD]);
        if (!taken && !release_slowly(&release, list, entries[i]))
            entries[kept++] = entries[i];
        i += hp_max(taken, 1);
    }
    for (unsigned bin = 1; bin <= HP_CLASSES; bin++)
        close_magazine(&release, bin);
    if (release.entered)
        hp_backing_leave(me);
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
    if (!thread->list.domain) {
        hp_cache_init(&thread->cache);
        hp_list_init(&thread->list, &hp_heap_domain, &thread->core);
    }
    thread->leaving = thread->forking = thread->has_heap = false;
    thread->backoff = 0;
    hp_store(&thread->in_allocator, false);
}
