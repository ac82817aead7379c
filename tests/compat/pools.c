/* Uses everything in the released hp_pool.h, and free() under a hazard. The counts are exact only
 * in explicit mode, so they also show that HP_DEFAULT_OPTIONS is read. */
#include <hp_pool.h>
#include <stdlib.h>
#include <string.h>

#include "../check.h"

HP_DEFAULT_OPTIONS("HP_MODE=explicit; HP_POISON=1");

enum { SIZE = 64 };

static _Alignas(SIZE) char region[4][SIZE];

static void release(void *block, void *context)
{
    *(void **)context = block;
}

/* Leaves the block in slot 0. */
static void free_protected(char *block)
{
    CHECK(block);
    memset(block, 'x', SIZE);
    hp_set(0, block);
    free(block); /* NOLINT(clang-analyzer-unix.Malloc): it may be a pool's */
    hp_reclaim();
    /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): the hazard keeps it */
    CHECK(block[0] == 'x' && block[SIZE - 1] == 'x');
}

static void heap(void)
{
    hp_stats held, after;
    free_protected(malloc(SIZE));
    hp_stats_get(&held, sizeof held);
    hp_clear(0);
    hp_barrier();
    hp_stats_get(&after, sizeof after);
    CHECK(held.pending == 1 && held.pending_bytes >= SIZE && after.pending == 0);
}

static void registered(void)
{
    void *released = NULL;
    hp_pool *pool = hp_pool_register("region", region, sizeof region, SIZE, release, &released);
    CHECK(pool);
    CHECK(!hp_pool_register("again", region, SIZE, SIZE, release, NULL) && errno == EEXIST);
    free_protected(region[2]);
    CHECK(!released && hp_pool_destroy(pool) == -1 && errno == EBUSY);
    hp_clear(0);
    CHECK(hp_reclaim() == 1 && released == region[2]);
    CHECK(hp_pool_destroy(pool) == 0);
}

static void created(void)
{
    hp_pool *pool = hp_pool_create("nodes");
    CHECK(pool);
    free_protected(hp_pool_alloc(pool, SIZE));
    CHECK(hp_pool_destroy(pool) == -1 && errno == EBUSY);
    hp_clear(0);
    CHECK(hp_pool_destroy(pool) == 0);
}

int main(void)
{
    CHECK(hp_shim_active());
    heap();
    registered();
    created();
    CHECK(hp_roots_add(region, sizeof region) == 0 && hp_roots_remove(region) == 0);
    CHECK(hp_roots_remove(region) == -1 && errno == ENOENT);
    return hp_stats_write(STDOUT_FILENO, HP_STATS_JSON);
}
