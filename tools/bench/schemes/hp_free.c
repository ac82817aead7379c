/* An annotated program: hp_protect and free(). It needs the shim. */
#include "slots.h"

INLINE void retire(UNUSED struct local *local, struct node *node)
{
    free(node);
}

#include "workloads.h"

DEFINE_SCHEME(hp_free);
