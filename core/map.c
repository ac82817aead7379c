/* Maps the regions of a side table. */
#include "map.h"

#include "os.h"

hp_mark *hp_map_ensure(struct hp_map *map, uintptr_t address, size_t extra)
{
    return hp_os_map_once(&map->regions[(address >> HP_REGION_SHIFT) % HP_REGIONS],
                          HP_REGION_MARKS + extra);
}
