/* Maps the regions of a side table. */
#include "map.h"

#include "os.h"

hp_mark *hp_map_ensure(struct hp_map *map, uintptr_t address, size_t extra)
{
    hp_mark *region = hp_map_region(map, address);
    if (hp_likely(region))
        return region;
    hp_mark *fresh = hp_os_map(HP_REGION_MARKS + extra);
    if (!fresh)
        return NULL;
    if (atomic_compare_exchange_strong(&map->regions[(address >> HP_REGION_SHIFT) % HP_REGIONS],
                                       &region, fresh))
        return fresh;
    hp_os_unmap((void *)fresh, HP_REGION_MARKS + extra);
    return region;
}
