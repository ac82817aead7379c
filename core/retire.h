/* The queue of hp_retire: blocks that come with their own callback. */
#ifndef HP_RETIRE_H
#define HP_RETIRE_H

#include "base.h"

void hp_retire_start(void);
/* `size` is 0 if the caller does not know it. */
void hp_retire_block(void *block, size_t size, void (*reclaim)(void *block));
/* Whether a block waits in this queue. Safe in a signal handler. */
bool hp_retire_is_pending(uintptr_t block);

#endif
