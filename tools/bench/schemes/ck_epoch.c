/* Concurrency Kit's epochs. A thread polls, outside its section, after each batch of retires. */
#include <ck_epoch.h>

#include "plain_loads.h"

struct block {
    struct node node;
    ck_epoch_entry_t entry;
};

enum { NODE_BYTES = sizeof(struct block), BATCH = 256 };

struct local {
    ck_epoch_record_t *record;
    unsigned unpolled;
};

static ISOLATED ck_epoch_t domain;

static void start(UNUSED unsigned threads)
{
    ck_epoch_init(&domain);
}

INLINE void attach(struct local *local)
{
    local->unpolled = 0;
    if ((local->record = ck_epoch_recycle(&domain, NULL)))
        return;
    local->record = checked(aligned_alloc(_Alignof(ck_epoch_record_t), sizeof *local->record));
    ck_epoch_register(&domain, local->record, NULL);
}

INLINE void detach(struct local *local)
{
    ck_epoch_poll(local->record);
    ck_epoch_unregister(local->record);
}

INLINE void enter(struct local *local)
{
    ck_epoch_begin(local->record, NULL);
}

INLINE void leave(struct local *local, UNUSED unsigned slots)
{
    ck_epoch_end(local->record, NULL);
}

INLINE struct node *allocate(UNUSED struct local *local)
{
    return allocate_bytes(NODE_BYTES);
}

static void release(ck_epoch_entry_t *entry)
{
    free((char *)entry - offsetof(struct block, entry));
}

INLINE void retire(struct local *local, struct node *node)
{
    ck_epoch_call(local->record, &((struct block *)node)->entry, release);
    if (++local->unpolled >= BATCH && !local->record->active) {
        local->unpolled = 0;
        ck_epoch_poll(local->record);
    }
}

INLINE uint64_t pending(struct local *local)
{
    return local->record->n_pending;
}

#include "workloads.inc"

DEFINE_SCHEME(ck_epoch);
