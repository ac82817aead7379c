/* A program linked with libhp: hp_protect and hp_retire. */
#include "slots.h"

INLINE void retire(UNUSED struct local *local, struct node *node)
{
    hp_retire(node, free);
}

#include "workloads.inc"

DEFINE_SCHEME(hp_retire);
