/* Memory for the library's records. It is never given back, so any thread may read a record at
 * any time. Lock-free, and safe in a signal handler. */
#ifndef HP_ARENA_H
#define HP_ARENA_H

#include "base.h"

/* Zeroed and aligned to HP_LINE, or to HP_PAGE if `size` is a multiple of that; or NULL. */
void *hp_arena_alloc(size_t size);

#endif
