/* The shim's own memory. It is full of the addresses of freed blocks, and must not be taken for the
 * program's. Safe in a signal handler. */
#ifndef HP_OWN_MEMORY_H
#define HP_OWN_MEMORY_H

#include "process/mutator.h"

#define HP_OWN_PARTS (HP_OWN_MAPPINGS + 1)

/* Gives one part after the other, in no order, from a `*cursor` of 0 on. False after the last. */
bool hp_own_memory_next(size_t *cursor, struct hp_bounds *part);

/* From the nearest part below `address` to the nearest above it. */
struct hp_bounds hp_own_memory_gap(uintptr_t address);

#endif
