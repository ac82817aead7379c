/* Builds the map from the marks. It is the collector's alone. */
#include "freed_map.h"

#include "heap/pool.h"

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

static void add(uintptr_t start, size_t size)
{
    uintptr_t end = start + size - size % HP_GRANULE;
    lowest = hp_min(lowest, start);
    highest = hp_max(highest, end);
    for (struct region *region; start < end && (region = region_of(start));) {
        size_t index = hp_side_table_index(start),
               count = hp_min(64 - index % 64, (end - start) / HP_GRANULE);
        region->bits[index / 64] |= UINT64_MAX >> (64 - count) << index % 64;
        region->written[index / 64 / PAGE_WORDS] = true;
        start += count * HP_GRANULE;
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
    hp_marks_visit_freed(add);
    hp_freed_map.extent = (struct hp_extent){0};
    hp_extent_widen(&hp_freed_map.extent, lowest, highest);
    return !failed;
}
