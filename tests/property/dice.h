/* The random inputs of one file of tests. SEED in the environment picks another sequence. */
#ifndef DICE_H
#define DICE_H

#include <inttypes.h>
#include <stdio.h>

#include "../random.h"

static uint64_t dice;

/* Prints the seed, so that a failure can be repeated. */
static inline void dice_start(void)
{
    dice = seed_from("SEED", 1);
    printf("SEED=%" PRIu64 "\n", dice);
    fflush(stdout);
}

static inline uint64_t roll(unsigned limit)
{
    return random_below(&dice, limit);
}

/* Below 2 to the power of `bits`, at most 31, with each magnitude as likely as any other. */
static inline uint64_t roll_magnitude(unsigned bits)
{
    return roll(2U << roll(bits));
}

#endif
