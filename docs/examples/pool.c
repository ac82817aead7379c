/* A program's own fixed-size allocator behind free(): blocks return to its free list only once no
 * thread protects them.
 *
 *   cc -O2 pool.c $(pkg-config --cflags --libs hpshim) */
#include <hp_pool.h>
#include <sched.h>

#include "example.h"

/* The rest of the heap stays with the system's malloc and is freed at once. */
HP_DEFAULT_OPTIONS("HP_MODE=explicit; HP_POOLS=registered");

enum { BLOCKS = 16384 };

typedef union block {
    struct {
        uint64_t bid, ask; /* in use: ask is bid + 1 */
    };
    union block *next_free; /* which is why a reader must never see a released block */
} block;

static struct allocator {
    pthread_mutex_t lock;
    block *first_free;
    size_t free_count;
    block blocks[BLOCKS];
} quotes = {.lock = PTHREAD_MUTEX_INITIALIZER};

/* The shim calls this inside free() of a block of the pool and inside hp_* calls, so neither may
 * be made with the lock held. */
static void release(void *released, void *context)
{
    struct allocator *allocator = context;
    block *spare = released;
    pthread_mutex_lock(&allocator->lock);
    spare->next_free = allocator->first_free;
    allocator->first_free = spare;
    allocator->free_count++;
    pthread_mutex_unlock(&allocator->lock);
}

static block *take(struct allocator *allocator)
{
    pthread_mutex_lock(&allocator->lock);
    block *taken = allocator->first_free;
    if (taken) {
        allocator->first_free = taken->next_free;
        allocator->free_count--;
    }
    pthread_mutex_unlock(&allocator->lock);
    return taken;
}

static block *quote_new(uint64_t bid)
{
    block *quote;
    /* An empty free list means that the blocks are waiting for a scan, so ask for one. */
    while (!(quote = take(&quotes)))
        if (!hp_reclaim())
            sched_yield();
    quote->bid = bid;
    quote->ask = bid + 1;
    return quote;
}

static block *_Atomic latest;

/* Returns 1 if the quote changed while it was held. */
static uint64_t operate(uint64_t random)
{
    block *seen = hp_protect(0, &latest);
    uint64_t bid = seen->bid;
    free(atomic_exchange(&latest, quote_new(random)));
    bool intact = seen->ask == bid + 1;
    hp_clear(0);
    return !intact;
}

int main(int argc, char **argv)
{
    for (size_t i = 0; i < BLOCKS; i++)
        release(&quotes.blocks[i], &quotes);
    hp_pool *pool = hp_pool_register("quotes", quotes.blocks, sizeof quotes.blocks, sizeof(block),
                                     release, &quotes);
    if (!pool) {
        perror("hp_pool_register");
        return EXIT_FAILURE;
    }
    latest = quote_new(0);
    uint64_t torn = run_workers(argc, argv, operate);
    free(atomic_exchange(&latest, NULL));
    if (hp_pool_destroy(pool)) {
        perror("hp_pool_destroy");
        return EXIT_FAILURE;
    }
    return verdict(torn == 0 && quotes.free_count == BLOCKS);
}
