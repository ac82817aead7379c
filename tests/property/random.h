/* Seeded randomness. SEED in the environment picks another sequence. */
#ifndef RANDOM_H
#define RANDOM_H

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

/* Prints the seed, so that a failure can be repeated. */
static inline void random_start(void)
{
    const char *text = getenv("SEED");
    long seed = text ? strtol(text, NULL, 0) : 1;
    srand48(seed);
    printf("SEED=%ld\n", seed);
    fflush(stdout);
}

static inline uint64_t random_below(uint64_t limit)
{
    uint64_t high = (uint64_t)lrand48();
    return (high << 31 | (uint64_t)lrand48()) % limit;
}

/* Below 2 to the power of `bits`, with each magnitude as likely as any other. */
static inline uint64_t random_magnitude(unsigned bits)
{
    return random_below(UINT64_C(2) << random_below(bits));
}

#endif
