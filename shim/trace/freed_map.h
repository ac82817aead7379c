/* A bit for each 16 bytes of the heap that belong to a freed block. It is made anew in each pause,
 * and is small enough to be asked about every word of the process. */
#ifndef HP_FREED_MAP_H
#define HP_FREED_MAP_H

#include "heap/extent.h"
#include "sys/side_table.h"

struct hp_freed_map {
    struct hp_side_table *table; /* with bits in place of marks */
    struct hp_extent extent;
};

extern HP_HIDDEN struct hp_freed_map hp_freed_map;

/* False if memory has run out. */
bool hp_freed_map_build(void);

/* The word that has the bit of `address`, or NULL. */
static inline const uint64_t *hp_freed_word(uintptr_t address)
{
    const uint64_t *bits =
        (const uint64_t *)(void *)hp_side_table_region(hp_freed_map.table, address);
    return bits ? bits + hp_side_table_index(address) / 64 : NULL;
}

static inline bool hp_is_in_freed(uintptr_t address)
{
    const uint64_t *word = hp_freed_word(address);
    return word && *word >> hp_side_table_index(address) % 64 & 1;
}

#endif
