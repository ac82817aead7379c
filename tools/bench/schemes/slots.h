/* The reader's side of hpshim's numbered slots. */
#ifndef SLOTS_H
#define SLOTS_H

#include "bare_nodes.h"

INLINE void enter(UNUSED struct local *local)
{
}

INLINE void leave(UNUSED struct local *local, unsigned slots)
{
    for (unsigned slot = 0; slot < slots; slot++)
        hp_clear(slot);
}

INLINE struct node *protect(UNUSED struct local *local, unsigned slot, struct node **source,
                            UNUSED enum links links)
{
    return hp_protect(slot, source);
}

#endif
