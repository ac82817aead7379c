/* Resolves addresses to heap blocks.
 *
 * The start of a small block is found by searching the marks backwards. A larger one writes its
 * address into an index, at each boundary that it covers; there are three indexes, each 64 times
 * coarser than the last, so that is a few dozen stores. Entries are never cleared: one counts
 * only if the mark that it leads to agrees. */
#include "marks.h"

#include "options/options.h"
#include "sys/message.h"

#define UNIT (64 * HP_KIB)
#define TAG_SHIFT 24
#define LEVELS 3
#define LEVEL_SHIFT(level) (10 + 6 * (level))
#define ENTRIES(level) (HP_REGION_BYTES >> LEVEL_SHIFT(level))

/* Follows a region's marks. */
struct index {
    hp_mark overhang[16]; /* for the size of a block that starts at the very end */
    _Atomic uint64_t units[HP_REGION_BYTES / UNIT / 64]; /* a bit for each that has had a block */
    atomic_bool listed;
    uintptr_t base;     /* by the thread that sets `listed` */
    struct index *next; /* likewise, in `heap_regions` */
    _Alignas(HP_PAGE) _Atomic uintptr_t starts[ENTRIES(0) + ENTRIES(1) + ENTRIES(2)];
};

static struct index *_Atomic heap_regions;

struct hp_side_table hp_marks;
struct hp_extent hp_marks_extent;
_Atomic unsigned hp_marks_readers;
_Atomic uint64_t hp_marks_zones[1024];

/* The threads that are marking new blocks, and TRIMMING while a page of marks may be dropped. */
static _Atomic unsigned writers;
#define TRIMMING (1U << 31)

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
    size_t unit = address % HP_REGION_BYTES / UNIT;
    return region && hp_acquire(&index_of(region)->units[unit / 64]) >> unit % 64 & 1;
}

static void note_heap(struct index *index, uintptr_t base, uintptr_t start, uintptr_t end)
{
    if (!hp_load(&index->listed) && !atomic_exchange(&index->listed, true)) {
        index->base = base;
        hp_link(&heap_regions, index, next);
    }
    size_t last = (hp_min(end, base + HP_REGION_BYTES) - 1 - base) / UNIT;
    for (size_t unit = hp_less(start, base) / UNIT; unit <= last; unit += 64 - unit % 64) {
        uint64_t bits =
            UINT64_MAX << unit % 64 & UINT64_MAX >> (last / 64 > unit / 64 ? 0 : 63 - last % 64);
        if (~hp_load(&index->units[unit / 64]) & bits)
            atomic_fetch_or(&index->units[unit / 64], bits);
    }
}

bool hp_marks_cover(uintptr_t start, size_t size, bool heap)
{
    if ((start + size) >> HP_ADDRESS_BITS)
        return false;
    for (uintptr_t at = start - start % HP_REGION_BYTES; at < start + size; at += HP_REGION_BYTES) {
        hp_mark *region = hp_side_table_ensure(&hp_marks, at, sizeof(struct index));
        if (!region)
            return false;
        hp_extent_widen(&hp_marks_extent, hp_max(at, 4096), at + HP_REGION_BYTES);
        if (!hp_marks_may_hold(at))
            atomic_fetch_or(&hp_marks_zones[at >> 38], UINT64_C(1) << (at >> 32) % 64);
        if (heap)
            note_heap(index_of(region), at, start, start + size);
    }
    return true;
}

static void begin_writing(void)
{
    atomic_fetch_add(&writers, 1);
    for (unsigned steps = 0; atomic_load(&writers) & TRIMMING; steps++)
        hp_os_pause(steps);
}

static void end_writing(void)
{
    atomic_fetch_sub(&writers, 1);
}

void hp_marks_after_fork(void)
{
    hp_store(&writers, 0);
    hp_store(&hp_marks_readers, 0);
}

/* Whether the marks of a page, or those whose sizes may reach into it, describe any block. */
static bool is_used(const hp_mark *region, size_t page)
{
    const uint8_t *marks = (const uint8_t *)region + page * HP_PAGE;
    uint8_t highest = 0;
    for (size_t i = 0; i < HP_PAGE; i++)
        highest = marks[i] > highest ? marks[i] : highest;
    for (size_t i = 1; page && i <= HP_LARGE_MIN / HP_GRANULE; i++)
        highest = *(marks - i) > highest ? *(marks - i) : highest;
    return highest >= HP_RELEASED;
}

#define REGION_PAGES (HP_REGION_MARKS / HP_PAGE)
/* The pages of marks for one page of the finest index. None of its blocks spans more than one. */
#define GROUP_PAGES 8

static void find_touched(const hp_mark *marks, size_t pages, unsigned char *touched)
{
    if (!hp_os_pages_in_use((uintptr_t)marks, pages, touched))
        memset(touched, 1, pages);
}

static void trim_group(hp_mark *region, size_t first)
{
    unsigned none = 0;
    if (!atomic_compare_exchange_strong(&writers, &none, TRIMMING))
        return;

    size_t unused = first;
    for (size_t page = first; page <= first + GROUP_PAGES; page++) {
        if (page < first + GROUP_PAGES && !is_used(region, page))
            continue;
        if (unused < page)
            hp_os_zero(region + unused * HP_PAGE, (page - unused) * HP_PAGE);
        if (page - unused == GROUP_PAGES && first && !is_used(region, first - 1))
            hp_os_zero((char *)index_of(region)->starts + first / GROUP_PAGES * HP_PAGE, HP_PAGE);
        unused = page + 1;
    }
    atomic_fetch_sub(&writers, TRIMMING);
}

void hp_marks_trim(void)
{
    unsigned char touched[REGION_PAGES / 4];
    for (struct index *index = hp_acquire(&heap_regions); index && hp_os_page_size() == HP_PAGE;
         index = index->next) {
        hp_mark *region = (hp_mark *)index - HP_REGION_MARKS;
        for (size_t end = REGION_PAGES; end; end -= GROUP_PAGES) {
            size_t first = end - GROUP_PAGES, within = first % sizeof touched;
            if (end % sizeof touched == 0)
                find_touched(region + (first - within) * HP_PAGE, sizeof touched, touched);
            if (!memchr(touched + within, 1, GROUP_PAGES))
                continue;
            /* Nothing that allocates may run in this thread while it keeps the writers out. */
            uint64_t mask = hp_os_sigmask(SIG_BLOCK, UINT64_MAX);
            trim_group(region, first);
            hp_os_sigmask(SIG_SETMASK, mask);
        }
    }
}

void hp_marks_visit_pages(void (*visit)(uintptr_t address, const hp_mark *marks))
{
    static unsigned char touched[REGION_PAGES];
    for (struct index *index = hp_acquire(&heap_regions); index; index = index->next) {
        hp_mark *region = (hp_mark *)index - HP_REGION_MARKS;
        find_touched(region, REGION_PAGES, touched);
        for (size_t page = 0; page < REGION_PAGES; page++)
            if (touched[page] & 1)
                visit(index->base + page * HP_PAGE * HP_GRANULE, region + page * HP_PAGE);
    }
}

size_t hp_marks_add_small(void *const *blocks, size_t count)
{
    size_t added = 0;
    begin_writing();
    for (; added < count && ((hp_marks_near_heap((uintptr_t)blocks[added]) &&
                              hp_marks_near_heap((uintptr_t)blocks[added] + HP_SMALL_MAX)) ||
                             hp_marks_cover((uintptr_t)blocks[added], HP_SMALL_MAX + 1, true));
         added++)
        hp_store(hp_mark_at(blocks[added]), HP_RELEASED);
    end_writing();
    return added;
}

/* The first aligned word after a mark has six bits of a number in each byte, and so no state. */
static hp_eight_marks *number_word(const hp_mark *mark)
{
    return (hp_eight_marks *)hp_round_up((uintptr_t)mark + 1, 8);
}

static size_t number_after(const hp_mark *mark)
{
    uint64_t bits = __atomic_load_n(number_word(mark), __ATOMIC_ACQUIRE);
    bits = (bits & 0x003f003f003f003f) | (bits & 0x3f003f003f003f00) >> 2;
    bits = (bits & 0x00000fff00000fff) | (bits & 0x0fff00000fff0000) >> 4;
    return (bits & 0xffffff) | bits >> 32 << 24;
}

/* With a `value` of 0, the mark itself stays. */
static bool describe(void *block, size_t size, size_t tag, uint8_t value)
{
    uintptr_t start = (uintptr_t)block;
    if (!hp_marks_cover(start, size, true))
        return false;
    uint64_t bits = 0;
    for (unsigned i = 0; i < 8; i++)
        bits |= ((tag << TAG_SHIFT | size) >> 6 * i & 63) << 8 * i;
    unsigned level = 0;
    while (level + 1 < LEVELS && size > (size_t)1 << LEVEL_SHIFT(level + 1))
        level++;
    size_t step = (size_t)1 << LEVEL_SHIFT(level);
    begin_writing();
    for (uintptr_t at = hp_round_up(start, step); at < start + size; at += step)
        hp_store(entry_for(at, level), start);
    __atomic_store_n(number_word(hp_mark_at(block)), bits, __ATOMIC_RELEASE);
    /* Whoever sees the block live also sees its size. */
    if (value)
        hp_release(hp_mark_at(block), value);
    end_writing();
    return true;
}

bool hp_marks_add_large(void *block, size_t size, unsigned size_class, size_t tag)
{
    return describe(block, size, tag, (uint8_t)(HP_LIVE | size_class));
}

bool hp_marks_grow(void *block, size_t size)
{
    return describe(block, size, 0, 0);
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
    const size_t span = 8 * HP_GRANULE;
    uint64_t wanted = HP_EACH_MARK * HP_STATE >> 8 * (7 - address % span / HP_GRANULE);
    for (uintptr_t at = address - address % span; at + span + HP_SMALL_MAX > address; at -= span) {
        hp_mark *region = hp_side_table_region(&hp_marks, at);
        if (!region || !at)
            break;
        uint64_t starts =
            wanted & __atomic_load_n((hp_eight_marks *)(void *)(region + hp_side_table_index(at)),
                                     __ATOMIC_RELAXED);
        if (starts)
            return at + (size_t)(63 - __builtin_clzl(starts)) / 8 * HP_GRANULE;
        wanted = HP_EACH_MARK * HP_STATE;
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

size_t hp_marks_heap_pages(uintptr_t page, size_t size, bool *live)
{
    struct hp_block block;
    uint64_t starts = 0;
    if (!(*live = hp_marks_near_heap(page)))
        return 0;
    const hp_eight_marks *marks = (const hp_eight_marks *)(void *)hp_mark_at((void *)page);
    for (size_t i = 0; i < HP_PAGE / HP_GRANULE / 8; i++) {
        if (marks[i] & ~marks[i] >> 1 & HP_EACH_MARK * HP_LIVE)
            return HP_PAGE;
        starts |= marks[i] & HP_EACH_MARK * HP_STATE;
    }
    bool inside = hp_marks_find(page, &block);
    *live = inside && !(block.seen & HP_FREED);
    return starts   ? HP_PAGE
           : inside ? hp_min(size, hp_round_up(block.start + block.size - page, HP_PAGE))
                    : 0;
}
