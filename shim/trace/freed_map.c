/* Builds the map from the marks. It is the collector's alone. */
#include "freed_map.h"

#include "heap/pool.h"

#define WORD_BYTES (64 * HP_GRANULE) /* of the heap, for one word of bits */
#define PAGE_WORDS (HP_PAGE / sizeof(uint64_t))

struct region {
    uint64_t bits[HP_REGION_MARKS / 64];
    bool written[HP_REGION_MARKS / 64 / PAGE_WORDS];
    struct region *next;
};

struct hp_freed_map hp_freed_map;
static struct region *regions;
static uintptr_t lowest, highest;
static bool failed;

static struct region *region_of(uintptr_t address)
{
    void *_Atomic *place = &hp_freed_map.table->regions[address >> HP_REGION_SHIFT];
    struct region *region = hp_load(place);
    if (!region && (region = hp_os_map_once(place, sizeof *region))) {
        region->next = regions;
        regions = region;
    }
    failed |= !region;
    return region;
}

static void add_word(uintptr_t address, uint64_t bits)
{
    struct region *region = region_of(address);
    size_t word = hp_side_table_index(address) / 64;
    if (!region)
        return;
    region->bits[word] |= bits;
    region->written[word / PAGE_WORDS] = true;
    lowest = hp_min(lowest, address - address % WORD_BYTES);
    highest = hp_max(highest, address - address % WORD_BYTES + WORD_BYTES);
}

static void add_range(uintptr_t start, size_t size)
{
    for (size_t left = size / HP_GRANULE, count; left; left -= count, start += count * HP_GRANULE) {
        size_t bit = hp_side_table_index(start) % 64;
        count = hp_min(64 - bit, left);
        add_word(start, UINT64_MAX >> (64 - count) << bit);
    }
}

/* A small block that ends within its word of bits takes the short way. */
HP_RACY static void add_page(uintptr_t address, const hp_mark *marks)
{
    for (size_t first = 0; first < HP_PAGE; first += 64) {
        const hp_eight_marks *eights = (const hp_eight_marks *)(const void *)(marks + first);
        uint64_t starts = 0, bits = 0;
        for (size_t i = 0; i < 8; i++)
            bits |= eights[i];
        if (!(bits & HP_EACH_MARK * HP_FREED))
            continue;
        /* The product gathers the top bit of each byte. */
        for (size_t i = 0; i < 8; i++)
            starts |= (eights[i] >> 7 & HP_EACH_MARK) * UINT64_C(0x0102040810204080) >> 56 << 8 * i;
        bits = starts;
        /* A block that is followed at once by another needs no more than its first bit. */
        for (uint64_t rest = starts & ~(starts >> 1); rest; rest &= rest - 1) {
            size_t i = (size_t)__builtin_ctzl(rest),
                   size = hp_marks_size(marks + first + i, hp_load(marks + first + i));
            if (i + size / HP_GRANULE <= 64)
                bits |= UINT64_MAX >> (64 - size / HP_GRANULE) << i;
            else
                add_range(address + (first + i) * HP_GRANULE, size);
        }
        add_word(address + first * HP_GRANULE, bits);
    }
}

bool hp_freed_map_build(void)
{
    if (!hp_freed_map.table && !(hp_freed_map.table = hp_os_map(sizeof *hp_freed_map.table)))
        return false;
    for (struct region *region = regions; region; region = region->next) {
        for (size_t page = 0; page < hp_countof(region->written); page++)
            if (region->written[page])
                memset(&region->bits[page * PAGE_WORDS], 0, HP_PAGE);
        memset(region->written, 0, sizeof region->written);
    }
    lowest = hp_extent_begin(&hp_pools_extent);
    highest = hp_load(&hp_pools_extent.end);
    failed = false;
    hp_marks_visit_pages(add_page);
    hp_freed_map.extent = (struct hp_extent){0};
    hp_extent_widen(&hp_freed_map.extent, lowest, highest);
    return !failed;
}
