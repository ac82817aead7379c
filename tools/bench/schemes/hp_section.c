/* libhp's read sections and hp_retire. */
#include "bare_nodes.h"
#include "plain_loads.h"

INLINE void enter(UNUSED struct local *local)
{
    hp_read_lock();
}

INLINE void leave(UNUSED struct local *local, UNUSED unsigned slots)
{
    hp_read_unlock();
}

INLINE void retire(UNUSED struct local *local, struct node *node)
{
    hp_retire(node, free);
}

#include "workloads.inc"

DEFINE_SCHEME(hp_section);
