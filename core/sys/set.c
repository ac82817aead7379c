/* Growing and clearing a set of addresses. */
#include "set.h"

#include "os.h"

#define ONE_ERA ((uintptr_t)1 << 48)

void hp_set_clear(struct hp_set *set)
{
    set->count = 0;
    set->era += ONE_ERA;
    if (!set->era) {
        if (set->keys)
            memset(set->keys, 0, set->capacity * sizeof *set->keys);
        set->era = ONE_ERA;
    }
}

static bool grow(struct hp_set *set)
{
    uintptr_t *old = set->keys;
    size_t old_capacity = set->capacity;
    size_t capacity = old ? 4 * old_capacity : HP_SET_SMALL;
    uintptr_t *keys = old ? hp_os_map(capacity * sizeof *keys) : set->small;
    if (!keys)
        return false;
    set->keys = keys;
    set->capacity = capacity;
    if (!old) {
        set->era = ONE_ERA;
        return true;
    }
    for (size_t i = 0; i < old_capacity; i++)
        if (old[i] - hp_address(old[i]) == set->era)
            *hp_set_find(set, hp_address(old[i])) = old[i];
    if (old != set->small)
        hp_os_unmap(old, old_capacity * sizeof *old);
    return true;
}

enum hp_set_result hp_set_add(struct hp_set *set, uintptr_t address)
{
    /* Most look-ups miss, and a miss is quick only in a sparse table. Short of memory, a slow
     * table is better than none. */
    if (hp_unlikely(4 * set->count >= set->capacity) && !grow(set) &&
        set->count + 1 >= set->capacity)
        return HP_SET_NO_MEMORY;
    uintptr_t *key = hp_set_find(set, address);
    if (*key == (set->era | address))
        return HP_SET_PRESENT;
    *key = set->era | address;
    set->count++;
    return HP_SET_ADDED;
}
