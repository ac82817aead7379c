/* libhp's intervals and hp_retire_born. */
#include "stateless.h"

struct block {
    struct node node;
    hp_era born;
};

enum { NODE_BYTES = sizeof(struct block) };

INLINE void enter(UNUSED struct local *local)
{
    hp_interval_begin();
}

INLINE void leave(UNUSED struct local *local, UNUSED unsigned slots)
{
    hp_interval_end();
}

INLINE struct node *protect(UNUSED struct local *local, UNUSED unsigned slot, struct node **source,
                            UNUSED enum links links)
{
    return hp_interval_load(source);
}

INLINE struct node *allocate(UNUSED struct local *local)
{
    struct node *node = allocate_bytes(NODE_BYTES);
    ((struct block *)node)->born = hp_era_now();
    return node;
}

INLINE void retire(UNUSED struct local *local, struct node *node)
{
    hp_retire_born(node, ((struct block *)node)->born, free);
}

#include "workloads.inc"

DEFINE_SCHEME(hp_interval);
