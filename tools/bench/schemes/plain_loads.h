/* For schemes that protect a whole operation, or nothing: a link is just loaded. */
#ifndef PLAIN_LOADS_H
#define PLAIN_LOADS_H

#include "scheme.h"

INLINE struct node *protect(UNUSED struct local *local, UNUSED unsigned slot, struct node **source,
                            UNUSED enum links links)
{
    return LOAD(source);
}

#endif
