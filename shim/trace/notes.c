/* Three hash tables whose entries expire by the round or the grace period that they carry. */
#include "notes.h"

#include "sys/set.h"
#include "sys/side_table.h"

#define PROBES 8

/* A hash of the address above the round. Rounds use the two halves in turn. */
#define HELD_ENTRIES 16384
#define ANY_BLOCK 0xffff0000U
static _Atomic uint32_t held[2][HELD_ENTRIES + PROBES];

static uint32_t held_value(uint64_t round, uintptr_t start)
{
    return ((uint32_t)hp_hash(start) & ANY_BLOCK) | (uint16_t)(round | 1);
}

void hp_note_held(uint64_t round, uintptr_t start)
{
    _Atomic uint32_t *entry = &held[round % 2][hp_hash(start) % HELD_ENTRIES];
    uint32_t value = held_value(round, start);
    for (size_t i = 0; i < PROBES; i++) {
        uint32_t seen = hp_load(&entry[i]);
        if (((uint16_t)seen != (uint16_t)value &&
             atomic_compare_exchange_strong(&entry[i], &seen, value)) ||
            seen == value)
            return;
    }
    hp_store(entry, value | ANY_BLOCK);
}

bool hp_was_held(uint64_t round, uintptr_t start)
{
    const _Atomic uint32_t *entry = &held[round % 2][hp_hash(start) % HELD_ENTRIES];
    uint32_t value = held_value(round, start);
    for (size_t i = 0; i < PROBES; i++) {
        uint32_t seen = hp_load(&entry[i]);
        if ((uint16_t)seen != (uint16_t)value)
            break;
        if (seen == value || seen == (value | ANY_BLOCK))
            return true;
    }
    return false;
}

/* From the top: the round, the logarithm of the extent, the address, and the number of readers. */
#define KEY_BITS ~(UINT64_C(63) << 48 | (HP_GRANULE - 1))
static _Atomic uint64_t readers[1024];
static atomic_bool any_readers;

static _Atomic uint64_t *readers_of(uintptr_t start)
{
    return &readers[hp_hash(start) % hp_countof(readers)];
}

static uint64_t readers_key(uint64_t round, uintptr_t start)
{
    return round << 54 | start;
}

void hp_note_read(uint64_t round, uintptr_t start, size_t extent)
{
    uint64_t seen = hp_load(readers_of(start)), count = 1,
             log = 64 - (uint64_t)__builtin_clzl(extent | 1);
    if ((seen & KEY_BITS) == readers_key(round, start)) {
        count = hp_min(seen % HP_GRANULE + 1, HP_SHARED_READERS);
        log = hp_max(log, seen >> 48 & 63);
    }
    hp_store(readers_of(start), readers_key(round, start) | log << 48 | count);
    if (!hp_load(&any_readers))
        hp_store(&any_readers, true);
}

size_t hp_shared_extent(uint64_t round, uintptr_t start)
{
    uint64_t seen = hp_load(readers_of(start));
    bool shared =
        (seen & KEY_BITS) == readers_key(round, start) && seen % HP_GRANULE == HP_SHARED_READERS;
    return shared ? (size_t)1 << (seen >> 48 & 63) : SIZE_MAX;
}

/* The grace period above the address. */
#define HISTORIES 4096
static _Atomic uint64_t histories[HISTORIES + PROBES];
static _Atomic uint16_t period;
static _Atomic size_t noted, noted_before;

static bool is_current(uint64_t entry)
{
    return entry && (uint16_t)(hp_load(&period) - (entry >> 48)) <= 1;
}

static _Atomic uint64_t *find_history(uintptr_t start, bool add)
{
    _Atomic uint64_t *entry = &histories[hp_hash(start) % HISTORIES], *vacant = NULL;
    for (size_t i = 0; i < PROBES; i++) {
        uint64_t seen = hp_load(&entry[i]);
        if (!is_current(seen))
            vacant = &entry[i];
        else if (hp_address(seen) == start)
            return &entry[i];
    }
    return add ? vacant : NULL;
}

void hp_note_history(uintptr_t start)
{
    _Atomic uint64_t *entry = find_history(start, true);
    uint64_t value = (uint64_t)hp_load(&period) << 48 | start;
    if (!entry || atomic_exchange(entry, value) != value)
        atomic_fetch_add(&noted, 1);
}

bool hp_is_history(uintptr_t start)
{
    return hp_load(&noted_before) && find_history(start, false);
}

size_t hp_histories(void)
{
    return hp_load(&noted_before);
}

/* Old entries are wiped before their numbers come round again. */
void hp_notes_advance(void)
{
    hp_store(&noted_before, atomic_exchange(&noted, 0));
    hp_count(&period, 1);
    for (size_t i = 0; hp_load(&period) % 4096 == 0 && i < hp_countof(histories); i++)
        if (!is_current(hp_load(&histories[i])))
            hp_store(&histories[i], 0);
    if (atomic_exchange(&any_readers, false))
        for (size_t i = 0; i < hp_countof(readers); i++)
            hp_store(&readers[i], 0);
}
