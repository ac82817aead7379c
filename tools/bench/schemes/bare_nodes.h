/* For the schemes over hpshim whose nodes have no header. */
#ifndef BARE_NODES_H
#define BARE_NODES_H

#include "stateless.h"

enum { NODE_BYTES = sizeof(struct node) };

INLINE struct node *allocate(UNUSED struct local *local)
{
    return allocate_bytes(NODE_BYTES);
}

#endif
