/* The blocks that one trace has visited. A block is known by the address of its mark, and 64
 * neighbours share an entry, so a large structure takes about a bit for each 16 of its bytes. */
#ifndef HP_VISITED_H
#define HP_VISITED_H

#include "sys/side_table.h"

struct hp_visited_entry {
    uint64_t key; /* below the era that it was made in; one of another era is empty */
    uint64_t bits;
};

/* All zero is empty, once it has been cleared. It must not be copied. */
struct hp_visited {
    struct hp_visited_entry *entries, *last;
    size_t capacity, count;
    uint64_t era;
    struct hp_visited_entry small[256];
};

void hp_visited_clear(struct hp_visited *set);
/* Gives back the memory of a set that has grown. It must be cleared next. */
void hp_visited_shrink(struct hp_visited *set);

/* NULL if memory has run out. */
struct hp_visited_entry *hp_visited_find(struct hp_visited *set, uint64_t key);

/* The word that has the bit of `mark`, or NULL if memory has run out. */
static inline uint64_t *hp_visited_word(struct hp_visited *set, const hp_mark *mark)
{
    uint64_t key = set->era | (uintptr_t)mark / 64;
    struct hp_visited_entry *entry =
        hp_likely(set->last->key == key) ? set->last : hp_visited_find(set, key);
    return hp_likely(entry) ? &entry->bits : NULL;
}

static inline uint64_t hp_visited_bit(const hp_mark *mark)
{
    return UINT64_C(1) << (uintptr_t)mark % 64;
}

#endif
