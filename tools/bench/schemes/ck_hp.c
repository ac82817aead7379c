/* Concurrency Kit's hazard pointers, used as its own ck_hp_stack and ck_hp_fifo use them. */
#include <ck_hp.h>

#include "scheme.h"

struct block {
    struct node node;
    ck_hp_hazard_t hazard;
};

enum { NODE_BYTES = sizeof(struct block), THRESHOLD = 256 };

struct record {
    ck_hp_record_t ck;
    ISOLATED void *slots[SLOTS];
};

struct local {
    ck_hp_record_t *record;
};

static ISOLATED ck_hp_t domain;

static void start(UNUSED unsigned threads)
{
    ck_hp_init(&domain, SLOTS, THRESHOLD, free);
}

INLINE void attach(struct local *local)
{
    if ((local->record = ck_hp_recycle(&domain)))
        return;
    struct record *record = checked(aligned_alloc(_Alignof(struct record), sizeof *record));
    ck_hp_register(&domain, &record->ck, record->slots);
    local->record = &record->ck;
}

INLINE void detach(struct local *local)
{
    ck_hp_reclaim(local->record);
    ck_hp_unregister(local->record);
}

INLINE void enter(UNUSED struct local *local)
{
}

INLINE void leave(struct local *local, unsigned slots)
{
    ck_pr_fence_release();
    for (unsigned slot = 0; slot < slots; slot++)
        ck_hp_set(local->record, slot, NULL);
}

INLINE struct node *protect(struct local *local, unsigned slot, struct node **source,
                            enum links links)
{
    struct node *link;
    do {
        link = LOAD(source);
        ck_hp_set_fence(local->record, slot, target(link, links));
    } while (__builtin_expect(LOAD(source) != link, 0));
    return link;
}

INLINE struct node *allocate(UNUSED struct local *local)
{
    return allocate_bytes(NODE_BYTES);
}

INLINE void retire(struct local *local, struct node *node)
{
    ck_hp_free(local->record, &((struct block *)node)->hazard, node, node);
}

INLINE uint64_t pending(struct local *local)
{
    return local->record->n_pending;
}

#include "workloads.inc"

DEFINE_SCHEME(ck_hp);
