/* Pools that the program registers or creates. */
#include "pool.h"

#include <pthread.h>

#include "heap.h"
#include "options/options.h"
#include "reclaim/counters.h"
#include "reclaim/scan.h"
#include "sys/arena.h"

struct hp_extent hp_pools_extent;

static struct hp_pool *_Atomic pools;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

#define HP_FOR_EACH_POOL(pool)                                                                     \
    for (struct hp_pool *pool = hp_acquire(&pools); pool; pool = pool->next)

static bool find_in(struct hp_pool *pool, uintptr_t address, struct hp_block *block)
{
    uint32_t opening = hp_acquire(&pool->opening);
    uintptr_t base = hp_acquire(&pool->base);
    if (address - base >= hp_acquire(&pool->length) || opening % 2 == 0)
        return false;
    size_t size = hp_acquire(&pool->block_size), index = (address - base) / size;
    hp_mark *mark = hp_acquire(&pool->marks) + index;
    /* The fields are of one pool only if it has not been replaced meanwhile. */
    if (hp_acquire(&pool->opening) != opening)
        return false;
    *block = (struct hp_block){base + index * size, size, mark, hp_acquire(mark), pool};
    return true;
}

bool hp_pools_find(uintptr_t address, struct hp_block *block)
{
    HP_FOR_EACH_POOL (pool)
        if (find_in(pool, address, block))
            return true;
    return false;
}

static size_t sweep(struct hp_list *list, struct hp_entry *entries, size_t count)
{
    struct hp_pool *pool = (struct hp_pool *)list->domain;
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        struct hp_entry entry = entries[i];
        struct hp_block block;
        if (!find_in(pool, (uintptr_t)entry.block, &block) || !(block.seen & HP_FREED))
            hp_block_freed_twice(entry.block);
        if (hp_set_has(&list->hazards, block.start) || !hp_mark_take(block.mark, 0)) {
            entries[kept++] = entry;
            continue;
        }
        if (hp_options.poison)
            memset(entry.block, HP_POISON_BYTE, block.size);
        uint64_t tail = hp_load(&list->tail);
        pool->release(entry.block, pool->context);
        hp_list_note_requeue(list, tail, entry.block);
    }
    return kept;
}

/* A tag in the low bits stays: it cannot lead out of a block that is aligned enough to have one. */
static uintptr_t key(const struct hp_domain *domain, uintptr_t hazard)
{
    struct hp_block block;
    return find_in((struct hp_pool *)domain, hp_address(hazard), &block) ? block.start : 0;
}

static const struct hp_domain_kind registered_kind = {"registered", sweep, key, .sized = true,
                                                      .calls_back = true};

/* The lock is held. */
static struct hp_pool *vacant_record(const struct hp_domain_kind *kind)
{
    HP_FOR_EACH_POOL (pool)
        if (!hp_pool_exists(pool) && (!pool->domain.kind || pool->domain.kind == kind))
            return pool;
    struct hp_pool *pool = hp_arena_alloc(sizeof *pool);
    if (pool)
        hp_link(&pools, pool, next);
    return pool;
}

static void open_pool(struct hp_pool *pool, const struct hp_domain_kind *kind, const char *name,
                      size_t capacity)
{
    uint64_t earlier = pool->domain.earlier + hp_stats_of_domain(&pool->domain).reclaimed;
    hp_domain_open(&pool->domain, kind, name ? name : "", hp_heap_domain.grace, capacity, earlier);
    atomic_fetch_add(&pool->opening, 1);
}

static hp_pool *fail(int error)
{
    errno = error;
    return NULL;
}

static bool overlaps_a_pool(uintptr_t base, size_t length)
{
    HP_FOR_EACH_POOL (pool)
        if (hp_pool_exists(pool) && base < hp_load(&pool->base) + hp_load(&pool->length) &&
            hp_load(&pool->base) < base + length)
            return true;
    return false;
}

/* A look-up may still be reading the old marks, so they stay mapped. They are all 0 by now. */
static bool provide_marks(struct hp_pool *pool, size_t blocks)
{
    if (blocks <= pool->mark_capacity)
        return true;
    size_t capacity = hp_max(blocks, 2 * pool->mark_capacity);
    hp_mark *marks = hp_arena_alloc(capacity);
    if (!marks)
        return false;
    hp_release(&pool->marks, marks);
    pool->mark_capacity = capacity;
    return true;
}

/* free() of the pool's first block must not take the heap block that the pool lies in. */
static void hide_host(struct hp_pool *pool, void *base)
{
    hp_mark *mark = hp_mark_at(base);
    bool hosted = (uintptr_t)base % HP_GRANULE == 0 && (hp_load(mark) & HP_STATE) == HP_LIVE;
    pool->hidden_mark = hosted ? atomic_exchange(mark, HP_RELEASED) : 0;
}

hp_pool *hp_pool_open_registered(const char *name, void *base, size_t length, size_t block_size,
                                 void (*release)(void *block, void *context), void *context)
{
    uintptr_t start = (uintptr_t)base;
    if (!base || !release || !block_size || length < block_size ||
        (start | length | (start + length)) >> HP_ADDRESS_BITS)
        return fail(EINVAL);
    size_t blocks = length / block_size;
    length = blocks * block_size;

    pthread_mutex_lock(&lock);
    struct hp_pool *pool = NULL;
    if (overlaps_a_pool(start, length)) {
        errno = EEXIST;
    } else if (!(pool = vacant_record(&registered_kind)) || !provide_marks(pool, blocks) ||
               !hp_marks_cover(start, length, false)) {
        pool = fail(ENOMEM);
    } else {
        pool->release = release;
        pool->context = context;
        hp_store(&pool->sparse, hp_sparse_flag(start, start + block_size));
        hp_release(&pool->block_size, block_size);
        hp_release(&pool->base, start);
        hp_release(&pool->length, length);
        hp_extent_widen(&hp_pools_extent, start, start + length);
        hide_host(pool, base);
        open_pool(pool, &registered_kind, name, blocks * hp_weight(block_size));
    }
    pthread_mutex_unlock(&lock);
    return pool;
}

hp_pool *hp_pool_open_created(const char *name)
{
    pthread_mutex_lock(&lock);
    struct hp_pool *pool = vacant_record(&hp_created_kind);
    if (pool)
        open_pool(pool, &hp_created_kind, name, 0);
    pthread_mutex_unlock(&lock);
    return pool ? pool : fail(ENOMEM);
}

void hp_pool_close(struct hp_pool *pool)
{
    bool registered = pool->domain.kind == &registered_kind;
    pthread_mutex_lock(&lock);
    if (registered && pool->hidden_mark)
        hp_release(hp_mark_at((void *)hp_load(&pool->base)), pool->hidden_mark);
    if (hp_stats_of_domain(&pool->domain).pending) /* leaked, and still marked */
        pool->mark_capacity = 0;
    atomic_fetch_add(&pool->opening, 1);
    pthread_mutex_unlock(&lock);
}

/* Blocks that other threads had in hand stay marked, so no later pool may take over the marks. */
void hp_pools_after_fork(void)
{
    HP_FOR_EACH_POOL (pool)
        pool->mark_capacity = 0;
    pthread_mutex_init(&lock, NULL);
}

size_t hp_pools_bytes(void)
{
    size_t bytes = 0;
    HP_FOR_EACH_POOL (pool)
        bytes += hp_pool_exists(pool) ? hp_load(&pool->length) : 0;
    return bytes;
}
