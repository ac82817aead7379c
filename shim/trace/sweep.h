/* Reads all of the program's memory for pointers to freed blocks, while every thread stands still.
 */
#ifndef HP_SWEEP_H
#define HP_SWEEP_H

#include "workspace.h"

/* Those that held the most blocks in the last pause, in order. A dump may read them at any time. */
struct hp_holding {
    struct hp_holder holder;
    size_t blocks;
};
extern HP_HIDDEN struct hp_holding hp_holdings[8];

/* The map of freed blocks has been built. The collector's frames lie below `sp`. False if some
 * memory could not be read. */
bool hp_sweep_memory(struct hp_trace *trace, uintptr_t sp);

#endif
