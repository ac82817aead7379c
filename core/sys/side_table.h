/* A side table with one byte for every 16 of the address space, so that a block can be marked
 * without being written. It is mapped a region at a time, and never unmapped. */
#ifndef HP_SIDE_TABLE_H
#define HP_SIDE_TABLE_H

#include "arch.h"
#include "os.h"

#define HP_GRANULE_SHIFT 4
#define HP_GRANULE ((size_t)1 << HP_GRANULE_SHIFT)
#define HP_REGION_SHIFT 27
#define HP_REGION_BYTES ((size_t)1 << HP_REGION_SHIFT)
#define HP_REGION_MARKS (HP_REGION_BYTES >> HP_GRANULE_SHIFT)
#define HP_REGIONS ((size_t)1 << (HP_ADDRESS_BITS - HP_REGION_SHIFT))

typedef _Atomic uint8_t hp_mark;

struct hp_side_table {
    void *_Atomic regions[HP_REGIONS];
};

/* The marks of the region around `address`, or NULL. Addresses that differ only above
 * HP_ADDRESS_BITS share a mark. */
static inline hp_mark *hp_side_table_region(const struct hp_side_table *map, uintptr_t address)
{
    return hp_acquire(&map->regions[(address >> HP_REGION_SHIFT) % HP_REGIONS]);
}

static inline size_t hp_side_table_index(uintptr_t address)
{
    return address % HP_REGION_BYTES >> HP_GRANULE_SHIFT;
}

/* As hp_side_table_region, but maps the region if need be, with `extra` bytes of the caller's after
 * its marks. NULL if memory has run out. */
static inline hp_mark *hp_side_table_ensure(struct hp_side_table *map, uintptr_t address,
                                            size_t extra)
{
    return hp_os_map_once(&map->regions[(address >> HP_REGION_SHIFT) % HP_REGIONS],
                          HP_REGION_MARKS + extra);
}

#endif
