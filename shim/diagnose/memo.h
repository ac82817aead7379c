/* A lock-free cache from a word to 48 bits. Safe in a signal handler. */
#ifndef HP_MEMO_H
#define HP_MEMO_H

#include "sys/set.h"

#define HP_MEMO_ENTRIES 65536

/* All zero is empty. An entry keeps its key for good, so a value is never another key's. */
struct hp_memo {
    _Atomic uint16_t era; /* raising it forgets every value */
    struct hp_memo_entry {
        _Atomic uintptr_t key;
        _Atomic uint64_t value; /* below the era that it was put in */
    } entries[HP_MEMO_ENTRIES];
};

static inline struct hp_memo_entry *hp_memo_find(struct hp_memo *memo, uintptr_t key, bool add)
{
    enum { PROBES = 32 };
    for (size_t i = 0; i < PROBES; i++) {
        struct hp_memo_entry *entry = &memo->entries[(hp_hash(key) + i) % HP_MEMO_ENTRIES];
        uintptr_t seen = hp_load(&entry->key);
        if (hp_likely(seen == key))
            return entry;
        if (!seen && !add)
            break;
        if (!seen && (atomic_compare_exchange_strong(&entry->key, &seen, key) || seen == key))
            return entry;
    }
    return NULL;
}

/* 0 if there is no value. */
static inline uint64_t hp_memo_get(struct hp_memo *memo, uintptr_t key)
{
    struct hp_memo_entry *entry = hp_memo_find(memo, key, false);
    uint64_t value = entry ? hp_acquire(&entry->value) : 0;
    return value >> 48 == hp_load(&memo->era) ? hp_address(value) : 0;
}

/* Does nothing if the cache is full. */
static inline void hp_memo_put(struct hp_memo *memo, uintptr_t key, uint64_t value)
{
    struct hp_memo_entry *entry = hp_memo_find(memo, key, true);
    if (entry)
        hp_release(&entry->value, (uint64_t)hp_load(&memo->era) << 48 | value);
}

#endif
