/* The plugin that unload.c loads. It is built against libhp.so, and with libhp.a inside it. */
#include "reader.h"

#include <hp.h>
#include <stdatomic.h>
#include <stdlib.h>

enum { INTACT = 42 };

static int *_Atomic source;
static atomic_long alive;

static void destroy(void *block)
{
    *(volatile int *)block = 0;
    free(block);
    alive--;
}

static bool use(void)
{
    int *fresh = malloc(sizeof *fresh);
    if (!fresh)
        return false;
    *fresh = INTACT;
    alive++;
    const int *held = hp_protect(0, &source);
    hp_retire(atomic_exchange(&source, fresh), destroy);
    hp_reclaim();
    bool intact = !held || *held == INTACT;
    hp_clear(0);
    return intact;
}

/* No callback may be left pending when its code goes away. */
static bool finish(void)
{
    hp_retire(atomic_exchange(&source, NULL), destroy);
    hp_barrier();
    return alive == 0;
}

const struct reader reader = {use, finish};
