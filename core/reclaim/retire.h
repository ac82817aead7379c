/* The domain of hp_retire: blocks that come with their own callback. */
#ifndef HP_RETIRE_H
#define HP_RETIRE_H

#include "sys/base.h"

/* The size of a block that the shim has allocated, or 0. */
typedef size_t hp_size_of(const void *block);

/* The argument is NULL unless the shim has replaced free(). */
void hp_retire_start(hp_size_of *shim_size_of);
/* `size` is 0 if the caller does not know it. */
void hp_retire_block(void *block, size_t size, void (*reclaim)(void *block));
/* Whether a block waits in this domain. Safe in a signal handler. */
bool hp_retire_is_pending(uintptr_t block);

#endif
