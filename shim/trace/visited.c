/* A hash table with open addressing. Runs in signal handlers. */
#include "visited.h"

#include "sys/set.h"

#define ONE_ERA (UINT64_C(1) << 42)

void hp_visited_shrink(struct hp_visited *set)
{
    if (set->entries && set->entries != set->small)
        hp_os_unmap(set->entries, set->capacity * sizeof *set->entries);
    set->entries = NULL;
}

void hp_visited_clear(struct hp_visited *set)
{
    set->count = 0;
    set->era += ONE_ERA;
    if (set->entries && set->era)
        return;
    hp_visited_shrink(set);
    memset(set->small, 0, sizeof set->small);
    set->last = set->entries = set->small;
    set->capacity = hp_countof(set->small);
    set->era = ONE_ERA;
}

/* Neighbours stay neighbours, since blocks are often met in the order of their addresses. */
static struct hp_visited_entry *probe(struct hp_visited_entry *entries, size_t capacity,
                                      uint64_t key)
{
    for (size_t i = hp_hash(key % ONE_ERA / 16) + key % 16;; i += 17) {
        struct hp_visited_entry *entry = &entries[i & (capacity - 1)];
        if (entry->key == key || (entry->key ^ key) >= ONE_ERA)
            return entry;
    }
}

static bool grow(struct hp_visited *set)
{
    size_t capacity = (set->entries == set->small ? 16 : 2) * set->capacity;
    struct hp_visited_entry *entries = hp_os_map(capacity * sizeof *entries);
    if (!entries)
        return false;
    for (const struct hp_visited_entry *old = set->entries; old < set->entries + set->capacity;
         old++)
        if ((old->key ^ set->era) < ONE_ERA)
            *probe(entries, capacity, old->key) = *old;
    hp_visited_shrink(set);
    set->last = set->entries = entries;
    set->capacity = capacity;
    return true;
}

struct hp_visited_entry *hp_visited_find(struct hp_visited *set, uint64_t key)
{
    if (hp_unlikely(3 * set->count >= 2 * set->capacity) && !grow(set))
        return NULL;
    struct hp_visited_entry *entry = probe(set->entries, set->capacity, key);
    if (entry->key != key) {
        *entry = (struct hp_visited_entry){key, 0};
        set->count++;
    }
    return set->last = entry;
}
