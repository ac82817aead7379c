/* Lock-free reference counting, after Valois as corrected by Michael and Scott. A reader may raise
 * the count of a node that is already free, so nodes go to free lists and never back to malloc. */
#include "scheme.h"

/* The structure holds one reference, and each slot one. The low bit says that the node is free. */
enum { FREE = 1, REFERENCE = 2 };

struct block {
    struct node node;
    uint64_t count;
    struct block *next_free;
};

enum { NODE_BYTES = sizeof(struct block) };

struct local {
    struct block *held[SLOTS];
    struct block *free;
};

/* Retired nodes that a reader still holds. */
static ISOLATED int64_t deferred;

static void start(UNUSED unsigned threads)
{
}

INLINE void attach(struct local *local)
{
    *local = (struct local){0};
}

INLINE void detach(UNUSED struct local *local)
{
}

/* True if that was the last reference. */
INLINE bool drop(struct local *local, struct block *block)
{
    uint64_t zero = 0;
    if (__atomic_sub_fetch(&block->count, REFERENCE, __ATOMIC_SEQ_CST) ||
        !__atomic_compare_exchange_n(&block->count, &zero, FREE, false, __ATOMIC_SEQ_CST,
                                     __ATOMIC_RELAXED))
        return false;
    block->next_free = local->free;
    local->free = block;
    return true;
}

INLINE void hold(struct local *local, unsigned slot, struct block *block)
{
    if (block)
        __atomic_fetch_add(&block->count, REFERENCE, __ATOMIC_SEQ_CST);
    if (local->held[slot] && drop(local, local->held[slot]))
        __atomic_fetch_sub(&deferred, 1, __ATOMIC_RELAXED);
    local->held[slot] = block;
}

INLINE void enter(UNUSED struct local *local)
{
}

INLINE void leave(struct local *local, unsigned slots)
{
    for (unsigned slot = 0; slot < slots; slot++)
        hold(local, slot, NULL);
}

INLINE struct node *protect(struct local *local, unsigned slot, struct node **source,
                            enum links links)
{
    for (struct node *link = LOAD(source), *again;; link = again) {
        hold(local, slot, (struct block *)target(link, links));
        if ((again = LOAD(source)) == link)
            return link;
    }
}

INLINE struct node *allocate(struct local *local)
{
    struct block *block = local->free;
    if (block) {
        local->free = block->next_free;
        __atomic_fetch_add(&block->count, REFERENCE - FREE, __ATOMIC_SEQ_CST);
    } else {
        block = (struct block *)allocate_bytes(NODE_BYTES);
        block->count = REFERENCE;
    }
    return &block->node;
}

INLINE void retire(struct local *local, struct node *node)
{
    if (!drop(local, (struct block *)node))
        __atomic_fetch_add(&deferred, 1, __ATOMIC_RELAXED);
}

INLINE uint64_t pending(UNUSED struct local *local)
{
    int64_t count = LOAD(&deferred);
    return count > 0 ? (uint64_t)count : 0;
}

#include "workloads.inc"

DEFINE_SCHEME(refcount);
