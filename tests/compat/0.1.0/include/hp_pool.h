/* Pools: memory whose blocks free() defers, and roots that automatic hazards scan. Link with
 * -lhpshim. Failures return NULL or -1 and set errno. docs/api.md describes each call. */
#ifndef HP_POOL_H
#define HP_POOL_H

#include "hp.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct hp_pool hp_pool;

/* Makes free() defer the blocks of `length` bytes at `base`, which the program allocates itself.
 * `release` gets each block back once nothing protects it, inside an hp_* call or a free() of
 * another block of this pool. EINVAL for a bad argument, EEXIST if it overlaps another pool. */
HP_API hp_pool *hp_pool_register(const char *name, void *base, size_t length, size_t block_size,
                                 void (*release)(void *block, void *context), void *context);

/* A pool backed by mimalloc. Any thread may allocate from it; blocks go back through free(). */
HP_API hp_pool *hp_pool_create(const char *name);
HP_API void *hp_pool_alloc(hp_pool *pool, size_t size);

/* Releases the pool's freed blocks and forgets it. EBUSY while a block of it is protected. */
HP_API int hp_pool_destroy(hp_pool *pool);

/* Counts `length` bytes at `base` among the calling thread's roots, like its stack. For fibre
 * libraries that switch stacks themselves. When a fibre moves, the thread that is about to resume
 * it adds the range again. A range replaces any that it overlaps. */
HP_API int hp_roots_add(const void *base, size_t length);

/* Forgets the range that starts at `base`. ENOENT if there is none. */
HP_API int hp_roots_remove(const void *base);

#ifdef __cplusplus
}
#endif

#endif
