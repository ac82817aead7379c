/* Resolves addresses to heap blocks.
 *
 * The start of a small block is found by searching the marks backwards. A larger one writes its
 * address into an index, at each boundary that it covers; there are three indexes, each 64 times
 * coarser than the last, so that is a few dozen stores. Entries are never cleared: one counts
 * only if the mark that it leads to agrees. */
#include "marks.h"

#include "options/options.h"
#include "sys/message.h"

#define SIZE_MARKS 8 /* six bits of the size in each, and a state of 0 */
#define TAG_SHIFT 24
#define LEVELS 3
#define LEVEL_SHIFT(level) (10 + 6 * (level))
#define ENTRIES(level) (HP_REGION_BYTES >> LEVEL_SHIFT(level))

/* Follows a region's marks. */
struct index {
    hp_mark overhang[SIZE_MARKS]; /* for a block that starts at the very end */
    atomic_bool has_heap, listed;
    uintptr_t base;     /* by the thread that sets `listed` */
    struct index *next; /* likewise, in `heap_regions` */
    _Atomic uintptr_t starts[ENTRIES(0) + ENTRIES(1) + ENTRIES(2)];
};

static struct index *_Atomic heap_regions;

struct hp_side_table hp_marks;
struct hp_extent hp_marks_extent;

/* mimalloc's own sizes, so nothing is wasted. */
const uint16_t hp_class_size[] = {0,   16,  32,  48,  64,  80,  96,  112, 128, 160, 192,
                                  224, 256, 320, 384, 448, 512, 640, 768, 896, 1024};

#define TWICE(x) x, x
#define FOUR(x) TWICE(x), TWICE(x)
#define EIGHT(x) FOUR(x), FOUR(x)
const uint8_t hp_class_by_granules[] = {
    1,        1,        2,        3,         4,         5,         6,
    7,        8,        TWICE(9), TWICE(10), TWICE(11), TWICE(12), FOUR(13),
    FOUR(14), FOUR(15), FOUR(16), EIGHT(17), EIGHT(18), EIGHT(19), EIGHT(20)};

static struct index *index_of(hp_mark *region)
{
    return (struct index *)(void *)(region + HP_REGION_MARKS);
}

static _Atomic uintptr_t *entry_for(uintptr_t address, unsigned level)
{
    static const size_t first[LEVELS] = {0, ENTRIES(0), ENTRIES(0) + ENTRIES(1)};
    hp_mark *region = hp_side_table_region(&hp_marks, address);
    size_t within = address % HP_REGION_BYTES >> LEVEL_SHIFT(level);
    return region ? &index_of(region)->starts[first[level] + within] : NULL;
}

bool hp_marks_near_heap(uintptr_t address)
{
    hp_mark *region = hp_side_table_region(&hp_marks, address);
    return region && hp_acquire(&index_of(region)->has_heap);
}

static void note_heap(struct index *index, uintptr_t base)
{
    if (!atomic_exchange(&index->listed, true)) {
        index->base = base;
        hp_link(&heap_regions, index, next);
    }
    hp_release(&index->has_heap, true);
}

bool hp_marks_cover(uintptr_t start, size_t size, bool heap)
{
    if ((start + size) >> HP_ADDRESS_BITS)
        return false;
    for (uintptr_t at = start - start % HP_REGION_BYTES; at < start + size; at += HP_REGION_BYTES) {
        if (hp_likely(hp_marks_near_heap(at)))
            continue;
        hp_mark *region = hp_side_table_ensure(&hp_marks, at, sizeof(struct index));
        if (!region)
            return false;
        hp_extent_widen(&hp_marks_extent, hp_max(at, 4096), at + HP_REGION_BYTES);
        if (heap)
            note_heap(index_of(region), at);
    }
    return true;
}

/* While this thread has a whole region mapped, no block is in it and none can come. */
void hp_marks_trim(void)
{
    size_t page = hp_os_page_size();
    for (struct index *index = hp_acquire(&heap_regions); index; index = index->next) {
        if (!hp_load(&index->has_heap) || !hp_os_occupy(index->base, HP_REGION_BYTES))
            continue;
        hp_store(&index->has_heap, false);
        hp_os_zero((char *)index - HP_REGION_MARKS, HP_REGION_MARKS);
        hp_os_zero((char *)index + page, sizeof *index - page);
        hp_os_unmap((void *)index->base, HP_REGION_BYTES);
    }
}

bool hp_marks_add_large(void *block, size_t size, unsigned size_class, size_t tag)
{
    uintptr_t start = (uintptr_t)block;
    if (!hp_marks_cover(start, size, true))
        return false;
    hp_mark *mark = hp_mark_at(block);
    for (unsigned i = 0; i < SIZE_MARKS; i++)
        hp_store(mark + 1 + i, (uint8_t)((tag << TAG_SHIFT | size) >> 6 * i & 63));

    unsigned level = 0;
    while (level + 1 < LEVELS && size > (size_t)1 << LEVEL_SHIFT(level + 1))
        level++;
    size_t step = (size_t)1 << LEVEL_SHIFT(level);
    for (uintptr_t at = hp_round_up(start, step); at < start + size; at += step)
        hp_store(entry_for(at, level), start);
    /* Whoever sees the block live also sees its size. */
    hp_release(mark, (uint8_t)(HP_LIVE | size_class));
    return true;
}

static size_t number_after(const hp_mark *mark)
{
    size_t number = 0;
    for (unsigned i = 0; i < SIZE_MARKS; i++)
        number |= (size_t)(hp_load(mark + 1 + i) & 63) << 6 * i;
    return number;
}

size_t hp_marks_large_size(const hp_mark *mark, uint8_t value)
{
    size_t number = number_after(mark);
    return (value & HP_CLASS) == HP_CLASS_WATCHED ? number % (1 << TAG_SHIFT) : number;
}

size_t hp_marks_tag(const hp_mark *mark)
{
    return number_after(mark) >> TAG_SHIFT;
}

static inline bool block_holds(uintptr_t start, uintptr_t address, struct hp_block *block)
{
    hp_mark *mark = hp_mark_at((void *)start);
    uint8_t seen = hp_acquire(mark);
    if (!(seen & HP_STATE))
        return false;
    *block = (struct hp_block){start, hp_marks_size(mark, seen), mark, seen, NULL};
    return address - start < block->size;
}

/* The nearest start at or before `address`, within the length of a small block, or 0. It reads
 * eight marks at a time; both processors are little-endian. */
static uintptr_t nearest_start(uintptr_t address)
{
    typedef uint64_t __attribute__((may_alias)) eight_marks;
    const size_t span = 8 * HP_GRANULE;
    uint64_t wanted = UINT64_C(0xc0c0c0c0c0c0c0c0) >> 8 * (7 - address % span / HP_GRANULE);
    for (uintptr_t at = address - address % span; at + span + HP_SMALL_MAX > address; at -= span) {
        hp_mark *region = hp_side_table_region(&hp_marks, at);
        if (!region || !at)
            break;
        uint64_t starts =
            wanted & __atomic_load_n((eight_marks *)(void *)(region + hp_side_table_index(at)),
                                     __ATOMIC_RELAXED);
        if (starts)
            return at + (size_t)(63 - __builtin_clzl(starts)) / 8 * HP_GRANULE;
        wanted = UINT64_C(0xc0c0c0c0c0c0c0c0);
    }
    return 0;
}

bool hp_marks_find(uintptr_t address, struct hp_block *block)
{
    if (address >> HP_ADDRESS_BITS || !hp_marks_near_heap(address))
        return false;
    /* No block starts inside another, so the nearest start settles it. */
    if (block_holds(address - address % HP_GRANULE, address, block))
        return true;
    uintptr_t start = nearest_start(address);
    if (start)
        return block_holds(start, address, block);
    /* The block covers the boundary before the address, or the one after. */
    for (unsigned level = 0; level < LEVELS; level++) {
        for (uintptr_t side = 0; side < 2; side++) {
            _Atomic uintptr_t *entry = entry_for(address + (side << LEVEL_SHIFT(level)), level);
            if (entry && (start = hp_load(entry)) && block_holds(start, address, block))
                return true;
        }
    }
    return false;
}

unsigned hp_sparse_flag(uintptr_t low, uintptr_t high)
{
    struct hp_block block;
    bool worth_it = hp_tracing() && high - low >= HP_SPARSE_MIN;
    return worth_it && (hp_marks_find(low, &block) || hp_os_is_anonymous(high - 1)) ? HP_SPARSE : 0;
}

void hp_block_freed_twice(const void *block)
{
    hp_fatal("free: double free of %p", block);
}
