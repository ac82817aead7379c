/* Lists the shim's image and the mappings of its tables. */
#include "own_memory.h"

extern HP_HIDDEN const char __ehdr_start[], _end[];

bool hp_own_memory_next(size_t *cursor, struct hp_bounds *part)
{
    uint64_t own = 0;
    if (!*cursor) {
        *part = (struct hp_bounds){(uintptr_t)__ehdr_start, (uintptr_t)_end};
        ++*cursor;
    } else {
        while (!own && *cursor <= hp_load(&hp_own_mappings_end))
            own = hp_load(&hp_own_mappings[(*cursor)++ - 1]);
        if (!own)
            return false;
        part->low = (own >> HP_OWN_LENGTH_BITS) * HP_PAGE;
        part->high = part->low + own % (1U << HP_OWN_LENGTH_BITS) * HP_PAGE;
    }
    part->high = hp_round_up(part->high, hp_os_page_size());
    return true;
}

struct hp_bounds hp_own_memory_gap(uintptr_t address)
{
    struct hp_bounds gap = {0, UINTPTR_MAX}, part;
    for (size_t cursor = 0; hp_own_memory_next(&cursor, &part);) {
        if (part.high <= address)
            gap.low = hp_max(gap.low, part.high);
        else if (part.low > address)
            gap.high = hp_min(gap.high, part.low);
    }
    return gap;
}
