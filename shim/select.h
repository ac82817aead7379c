/* HP_POOLS: which allocations are the shim's. */
#ifndef HP_SELECT_H
#define HP_SELECT_H

#include "base.h"

/* `caller` is the return address of the allocating function. */
bool hp_select(size_t size, const void *caller);

#endif
