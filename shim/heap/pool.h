/* The pools of hp_pool.h. Their records are never unmapped, so look-ups take no lock. */
#ifndef HP_SHIM_POOL_H
#define HP_SHIM_POOL_H

#include "hp_pool.h"
#include "marks.h"
#include "reclaim/domain.h"

/* Changed under the pools' lock, while `opening` is even. */
struct hp_pool {
    struct hp_domain domain;
    _Atomic uint32_t opening; /* odd while the pool exists */
    struct hp_pool *next;

    /* A registered pool only. */
    _Atomic uintptr_t base;
    _Atomic size_t length, block_size;
    hp_mark *_Atomic marks;  /* one for each block; 0 unless it is freed */
    _Atomic unsigned sparse; /* HP_SPARSE or 0 */
    size_t mark_capacity;
    void (*release)(void *block, void *context);
    void *context;
    uint8_t hidden_mark; /* of a heap block that starts at `base` */
};

/* Every registered pool lies within. */
extern HP_HIDDEN struct hp_extent hp_pools_extent;

static inline bool hp_pools_may_hold(uintptr_t address)
{
    return hp_extent_holds(&hp_pools_extent, address);
}

static inline unsigned hp_block_sparse(const struct hp_block *block)
{
    return block->pool ? hp_load(&block->pool->sparse) : HP_SPARSE;
}

/* Finds the block of a registered pool that holds `address`. Safe in a signal handler. */
bool hp_pools_find(uintptr_t address, struct hp_block *block);

/* As hp_pool_register and hp_pool_create. */
hp_pool *hp_pool_open_registered(const char *name, void *base, size_t length, size_t block_size,
                                 void (*release)(void *block, void *context), void *context);
hp_pool *hp_pool_open_created(const char *name);
/* Forgets a pool whose domain has been closed. */
void hp_pool_close(struct hp_pool *pool);

/* The length of all the registered pools. */
size_t hp_pools_bytes(void);

void hp_pools_after_fork(void);

static inline bool hp_pool_exists(const struct hp_pool *pool)
{
    return hp_acquire(&pool->opening) % 2;
}

#endif
