/* liburcu's memb flavour, with its read side inlined, and call_rcu on the default thread. */
#define _LGPL_SOURCE
#include <urcu/urcu-memb.h>

#include "plain_loads.h"

struct block {
    struct node node;
    struct rcu_head head;
};

enum { NODE_BYTES = sizeof(struct block) };

struct local {
    uint64_t retired;
};

/* Written by call_rcu's thread only. */
static struct {
    ISOLATED uint64_t count;
} released;

static void start(UNUSED unsigned threads)
{
    urcu_memb_init();
}

INLINE void attach(struct local *local)
{
    local->retired = 0;
    urcu_memb_register_thread();
}

INLINE void detach(UNUSED struct local *local)
{
    urcu_memb_unregister_thread();
}

INLINE void enter(UNUSED struct local *local)
{
    urcu_memb_read_lock();
}

INLINE void leave(UNUSED struct local *local, UNUSED unsigned slots)
{
    urcu_memb_read_unlock();
}

INLINE struct node *allocate(UNUSED struct local *local)
{
    return allocate_bytes(NODE_BYTES);
}

static void release(struct rcu_head *head)
{
    free(caa_container_of(head, struct block, head));
    STORE(&released.count, released.count + 1);
}

INLINE void retire(struct local *local, struct node *node)
{
    local->retired++;
    urcu_memb_call_rcu(&((struct block *)node)->head, release);
}

INLINE uint64_t pending(struct local *local)
{
    return local->retired - LOAD(&released.count);
}

#include "workloads.inc"

DEFINE_SCHEME(liburcu);
