/* Hazard eras, after Ramalhete and Correia. A reader publishes the clock, not the pointer, and a
 * node waits while a published era lies within its lifetime. */
#include <string.h>

#include "scheme.h"

struct block {
    struct node node;
    uint64_t born, retired;
    struct block *older;
};

/* The clock advances once a batch, which spares readers most of their fences. */
enum { NODE_BYTES = sizeof(struct block), BATCH = 256, NO_ERA = 0 };

struct ISOLATED record {
    uint64_t eras[SLOTS];
    bool taken;
};

struct local {
    struct record *record;
    struct block *retired;
    uint64_t count, kept;
};

static struct {
    ISOLATED uint64_t clock;
    ISOLATED struct record *records;
    unsigned threads;
} domain = {.clock = 1};

static void start(unsigned threads)
{
    size_t size = threads * sizeof(struct record);
    domain.records = memset(checked(aligned_alloc(_Alignof(struct record), size)), 0, size);
    domain.threads = threads;
}

static bool is_reserved(const struct block *block)
{
    for (unsigned thread = 0; thread < domain.threads; thread++) {
        for (unsigned slot = 0; slot < SLOTS; slot++) {
            uint64_t era = __atomic_load_n(&domain.records[thread].eras[slot], __ATOMIC_SEQ_CST);
            if (block->born <= era && era <= block->retired)
                return true;
        }
    }
    return false;
}

static void scan(struct local *local)
{
    __atomic_fetch_add(&domain.clock, 1, __ATOMIC_SEQ_CST);
    for (struct block **link = &local->retired, *block; (block = *link);) {
        if (is_reserved(block)) {
            link = &block->older;
        } else {
            *link = block->older;
            free(block);
            local->count--;
        }
    }
    local->kept = local->count;
}

INLINE void attach(struct local *local)
{
    *local = (struct local){.record = domain.records};
    while (__atomic_test_and_set(&local->record->taken, __ATOMIC_ACQUIRE))
        local->record++;
}

INLINE void detach(struct local *local)
{
    scan(local);
    __atomic_clear(&local->record->taken, __ATOMIC_RELEASE);
}

INLINE void enter(UNUSED struct local *local)
{
}

INLINE void leave(struct local *local, unsigned slots)
{
    for (unsigned slot = 0; slot < slots; slot++)
        STORE(&local->record->eras[slot], NO_ERA);
}

INLINE struct node *protect(struct local *local, unsigned slot, struct node **source,
                            UNUSED enum links links)
{
    for (uint64_t *published = &local->record->eras[slot];;) {
        struct node *link = __atomic_load_n(source, __ATOMIC_SEQ_CST);
        uint64_t era = __atomic_load_n(&domain.clock, __ATOMIC_SEQ_CST);
        if (era == *published)
            return link;
        __atomic_store_n(published, era, __ATOMIC_SEQ_CST);
    }
}

INLINE struct node *allocate(UNUSED struct local *local)
{
    struct block *block = (struct block *)allocate_bytes(NODE_BYTES);
    block->born = LOAD(&domain.clock);
    return &block->node;
}

INLINE void retire(struct local *local, struct node *node)
{
    struct block *block = (struct block *)node;
    block->retired = __atomic_load_n(&domain.clock, __ATOMIC_SEQ_CST);
    block->older = local->retired;
    local->retired = block;
    if (++local->count >= local->kept + BATCH)
        scan(local);
}

INLINE uint64_t pending(struct local *local)
{
    return local->count;
}

#include "workloads.inc"

DEFINE_SCHEME(eras);
