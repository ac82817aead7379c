/* A container whose callbacks use the container, so they must have run before it is freed.
 *
 *   cc -O2 cohort.c $(pkg-config --cflags --libs hp) */
#include <hp.h>

#include "example.h"

enum { CELLS = 64 };

struct entry {
    struct table *table;
    uint64_t value;
};

struct table {
    struct entry *_Atomic cells[CELLS];
    _Atomic uint64_t total; /* of the entries that exist */
    hp_cohort *retired;
};

static void entry_free(void *block)
{
    struct entry *entry = block;
    entry->table->total -= entry->value;
    free(entry);
}

static struct table *table_new(void)
{
    struct table *table = calloc(1, sizeof *table);
    if (!table || !(table->retired = hp_cohort_create()))
        abort();
    return table;
}

static void table_put(struct table *table, uint64_t key, uint64_t value)
{
    struct entry *entry = malloc(sizeof *entry);
    if (!entry)
        abort();
    *entry = (struct entry){table, value};
    table->total += value;
    hp_cohort_retire(table->retired, atomic_exchange(&table->cells[key % CELLS], entry),
                     entry_free);
}

static uint64_t table_get(struct table *table, uint64_t key)
{
    const struct entry *entry = hp_protect(0, &table->cells[key % CELLS]);
    uint64_t value = entry ? entry->value : key;
    hp_clear(0);
    return value;
}

/* Nobody uses the table any more. Returns whether every entry has gone. */
static bool table_free(struct table *table)
{
    for (unsigned i = 0; i < CELLS; i++)
        hp_cohort_retire(table->retired, table->cells[i], entry_free);
    hp_cohort_destroy(table->retired);
    bool empty = table->total == 0;
    free(table);
    return empty;
}

static struct table *shared;

static uint64_t operate(uint64_t random)
{
    table_put(shared, random, random);
    return table_get(shared, random) % CELLS != random % CELLS;
}

int main(int argc, char **argv)
{
    shared = table_new();
    uint64_t misplaced = run_workers(argc, argv, operate);
    hp_read_lock(); /* a reader of something else, for which hp_barrier would wait */
    bool empty = table_free(shared);
    hp_read_unlock();
    return verdict(misplaced == 0 && empty);
}
