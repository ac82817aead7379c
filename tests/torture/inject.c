/* The hooks of a library that is built with HP_INJECT: random delays at its racy points. They run
 * inside free() and in signal handlers, so they call nothing that the shim interposes. */
#include <sys/syscall.h>
#include <time.h>

#include "../random.h"
#include "sys/arch.h"

static uint64_t seed;
static unsigned rarity; /* one point in this many delays; none does before the constructor */
static _Atomic uint64_t streams;
static HP_TLS uint64_t state;

__attribute__((constructor)) static void read_seed(void)
{
    seed = mix(seed_from("TORTURE_SEED", 0));
    rarity = 4u << random_below(&seed, 6);
}

void hp_race_point(void)
{
    if (!state)
        state = mix(seed + atomic_fetch_add(&streams, 1));
    if (!rarity || random_below(&state, rarity))
        return;
    unsigned kind = random_below(&state, 16);
    if (kind == 0) {
        struct timespec delay = {0, 16000L << random_below(&state, 8)};
        hp_arch_syscall(SYS_nanosleep, (long)&delay, 0, 0, 0, 0, 0);
    } else if (kind == 1) {
        hp_arch_syscall(SYS_sched_yield, 0, 0, 0, 0, 0, 0);
    } else {
        for (unsigned spins = 1u << random_below(&state, 10); spins; spins--)
            hp_arch_relax();
    }
}

/* Running out of memory is the job of tests/fault. */
bool hp_inject_failure(void)
{
    return false;
}
