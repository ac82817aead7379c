/* The functions of hp_pool.h that concern pools. */
#include "collect/grace.h"
#include "heap/block.h"
#include "heap/heap.h"
#include "heap/pool.h"
#include "reclaim/hazards.h"
#include "reclaim/reclaim.h"
#include "slow_path.h"
#include "start.h"

hp_pool *hp_pool_register(const char *name, void *base, size_t length, size_t block_size,
                          void (*release)(void *block, void *context), void *context)
{
    hp_shim_enter();
    return hp_pool_open_registered(name, base, length, block_size, release, context);
}

hp_pool *hp_pool_create(const char *name)
{
    hp_shim_enter();
    return hp_pool_open_created(name);
}

void *hp_pool_alloc(hp_pool *pool, size_t size)
{
    if (pool && hp_pool_exists(pool) && pool->domain.kind == &hp_created_kind)
        return hp_allocate(size, HP_GRANULE, 0,
                           &(struct hp_note){.pool = pool, .opening = hp_load(&pool->opening)});
    errno = EINVAL;
    return NULL;
}

struct search {
    const struct hp_pool *pool;
    bool found;
};

static void look_for_pool(uintptr_t hazard, size_t number, void *context)
{
    struct search *search = context;
    struct hp_block block;
    (void)number;
    search->found |=
        hp_block_find(hp_address(hazard), &block) && hp_block_is_of(&block, &search->pool->domain);
}

static bool is_protected(const struct hp_pool *pool)
{
    struct search search = {pool, false};
    hp_hazards_collect(hp_wait_for_fence(), look_for_pool, &search);
    return search.found;
}

int hp_pool_destroy(hp_pool *pool)
{
    int error = !pool || !hp_pool_exists(pool)                          ? EINVAL
                : is_protected(pool) || !hp_domain_close(&pool->domain) ? EBUSY
                                                                        : 0;
    if (error) {
        errno = error;
        return -1;
    }
    bool registered = pool->domain.kind != &hp_created_kind;
    hp_pool_close(pool);
    /* The program may unmap the region next, so the traces that have found it must end first. */
    if (registered && hp_tracing() && hp_self)
        hp_rounds.grace.wait(hp_self, NULL);
    return 0;
}
