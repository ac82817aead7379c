/* An annotated program: hp_protect and free(). It needs the shim. */
#include "slots.h"

INLINE void retire(UNUSED struct local *local, struct node *node)
{
    free(node);
}

#include "workloads.inc"

DEFINE_SCHEME(hp_free);
