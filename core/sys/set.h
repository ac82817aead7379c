/* A set of addresses, by open addressing. It has one owner. Safe in a signal handler. */
#ifndef HP_SET_H
#define HP_SET_H

#include "base.h"

#define HP_SET_SMALL 256

/* All zero is the empty set. It must not be copied: `keys` may point into it. */
struct hp_set {
    uintptr_t *keys; /* an address in the low 48 bits; above it, the era in which it was added */
    size_t capacity;
    size_t count;
    uintptr_t era; /* keys of other eras count as empty, which makes clearing O(1) */
    uintptr_t small[HP_SET_SMALL];
};

enum hp_set_result { HP_SET_ADDED, HP_SET_PRESENT, HP_SET_NO_MEMORY };

void hp_set_clear(struct hp_set *set);
/* `address` has no high tag. */
enum hp_set_result hp_set_add(struct hp_set *set, uintptr_t address);

static inline size_t hp_hash(uintptr_t address)
{
    return address * UINT64_C(0x9e3779b97f4a7c15) >> 32;
}

/* Where `address` is, or where it would go. */
static inline uintptr_t *hp_set_find(const struct hp_set *set, uintptr_t address)
{
    for (size_t i = hp_hash(address);; i++) {
        uintptr_t *key = &set->keys[i & (set->capacity - 1)];
        uintptr_t difference = *key ^ (set->era | address);
        if (hp_likely(difference >> 48) || !difference)
            return key;
    }
}

static inline bool hp_set_has(const struct hp_set *set, uintptr_t address)
{
    return set->count && *hp_set_find(set, address) == (set->era | address);
}

#endif
