/* Settings that are read often and replaced whole, with hp_retire and no shim.
 *
 *   cc -O2 retire.c $(pkg-config --cflags --libs hp) */
#include <hp.h>

#include "example.h"

enum { PORTS = 16 };

struct settings {
    uint64_t first_port;
    uint64_t *ports; /* owned, so a hazard on the settings covers it too */
};

static struct settings *_Atomic current;
static atomic_long alive;

static struct settings *settings_new(uint64_t first_port)
{
    struct settings *settings = malloc(sizeof *settings);
    if (!settings || !(settings->ports = malloc(PORTS * sizeof *settings->ports)))
        abort();
    settings->first_port = first_port;
    for (unsigned i = 0; i < PORTS; i++)
        settings->ports[i] = first_port + i;
    alive++;
    return settings;
}

static void settings_free(void *block)
{
    struct settings *settings = block;
    free(settings->ports);
    free(settings);
    alive--;
}

static void replace(struct settings *fresh)
{
    hp_retire(atomic_exchange(&current, fresh), settings_free);
}

/* A guard and not a slot, so callers can use any slot for their own ends. */
static bool is_consistent(void)
{
    hp_guard *guard = hp_guard_acquire();
    if (!guard)
        abort();
    const struct settings *settings = hp_guard_protect(guard, &current);
    bool consistent = true;
    for (unsigned i = 0; i < PORTS; i++)
        consistent &= settings->ports[i] == settings->first_port + i;
    hp_guard_release(guard);
    return consistent;
}

static uint64_t operate(uint64_t random)
{
    if (random % 4 == 0)
        replace(settings_new(random));
    return !is_consistent();
}

int main(int argc, char **argv)
{
    replace(settings_new(0));
    uint64_t inconsistent = run_workers(argc, argv, operate);
    replace(NULL);
    hp_barrier(); /* nothing is reclaimed at exit unless it is asked for */
    return verdict(inconsistent == 0 && alive == 0);
}
