/* The chain budget: how far a trace follows freed blocks from one head, and what it does when that
 * has not been enough. Runs in signal handlers. */
#ifndef HP_BUDGET_H
#define HP_BUDGET_H

#include "workspace.h"

/* Behind each root there may be this many freed blocks, however large they are. */
#define HP_LEAST_BLOCKS 1024

/* These two come before and after the chain of `head` is followed. */
void hp_budget_open(struct hp_trace *trace, struct hp_found head);
void hp_budget_close(struct hp_trace *trace, struct hp_found head);

/* Whether one more block fits in the chain. */
HP_INLINE bool hp_budget_spend(struct hp_budget *budget, uint32_t depth, size_t size)
{
    if (hp_unlikely(budget->depth_limit)) {
        /* `bytes_left` counts blocks here. */
        bool spare = depth <= budget->depth_limit && budget->bytes_left;
        budget->bytes_left -= !budget->blocks_left && spare;
        return budget->blocks_left ? budget->blocks_left-- : spare;
    }
    if (!budget->blocks_left && budget->bytes_left < size)
        return false;
    budget->bytes_left = hp_less(budget->bytes_left, size);
    budget->blocks_left = hp_less(budget->blocks_left, 1);
    return true;
}

#endif
