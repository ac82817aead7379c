/* No scheme: plain loads and free(). Threads may share nodes only under the shim's automatic
 * hazards, or when free() does nothing. */
#include "bare_nodes.h"
#include "plain_loads.h"

INLINE void enter(UNUSED struct local *local)
{
}

INLINE void leave(UNUSED struct local *local, UNUSED unsigned slots)
{
}

INLINE void retire(UNUSED struct local *local, struct node *node)
{
    free(node);
}

#include "workloads.inc"

DEFINE_SCHEME(plain);
