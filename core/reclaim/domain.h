/* Domains. Each is one kind of retired block, with its own way to release it: the blocks of
 * hp_retire, of the heap, of a pool. */
#ifndef HP_DOMAIN_H
#define HP_DOMAIN_H

#include "chunk.h"
#include "thread.h"

/* A batch ends at a weight, which bounds both its blocks and its bytes. */
#define HP_MIN_WEIGHT ((size_t)32)

static inline size_t hp_weight(size_t size)
{
    return hp_max(size + HP_MIN_WEIGHT / 2, HP_MIN_WEIGHT);
}

struct hp_list;
struct hp_domain;

/* Releases the entries that are not protected, moves the others to the front and returns their
 * number. An entry is protected if its block is in `list->hazards`, or a trace has pinned it. */
typedef size_t hp_sweep(struct hp_list *list, struct hp_entry *entries, size_t count);

struct hp_domain_kind {
    const char *name;
    hp_sweep *sweep;
    /* The key under which a hazard goes into `list->hazards`, or 0 if it is not of this domain. */
    uintptr_t (*key)(const struct hp_domain *domain, uintptr_t hazard);
    bool sized;      /* entries hold sizes */
    bool calls_back; /* the sweep runs the program's code */
    bool dated;      /* entries come with births */
    /* Set if a block may be reclaimed while its entry stays on a list. */
    bool (*is_pending)(uintptr_t block);
};

/* Grace periods, for a domain whose hazards are found by tracing, and not by a fence and a reading
 * of the slots. A chunk is stamped with `opened`, and swept once `passed` has gone beyond its
 * stamp. Before that, every thread has made a release that the tracer has acquired, so read
 * sections are visible. A section may hand a block to a hazard that has been read already, so it
 * counts until all have been read again: `oldest_section` is as of before that, and is stored
 * before `passed`. The tracer writes all of this. */
struct hp_grace {
    _Atomic uint64_t opened, passed, oldest_section;
    _Atomic size_t budget; /* the weight that the process frees from one to the next */
    /* Tries to let pass all that is stamped. `closing` is a domain that is being closed, or NULL.
     */
    bool (*wait)(struct hp_thread *self, const struct hp_domain *closing);
};

#define HP_MOST_SLACK (14 * HP_MIB)
/* The most weight that may have been freed since the last grace period before threads wait. */
#define HP_WAIT_AT(budget) ((budget) + (budget) / 2 + HP_MOST_SLACK)

#define HP_NAME_MAX 128

struct hp_domain {
    const struct hp_domain_kind *kind;
    const struct hp_grace *grace;
    _Atomic size_t capacity; /* the weight of all the blocks that there are, or 0 for no limit */
    char name[HP_NAME_MAX];
    _Atomic uint64_t surveyed; /* the grace period after which a search for idle lists last began */
    struct hp_list *_Atomic to_survey; /* the next list of that search, or NULL */
    atomic_bool open;
    _Atomic unsigned openings;
    uint64_t earlier; /* blocks retired and reclaimed before it was last opened */
    struct hp_list *_Atomic lists;
    struct hp_domain *next;
    _Atomic size_t handed; /* the weight since the background thread last came */
};

extern HP_HIDDEN struct hp_domain *_Atomic hp_domains;

#define HP_FOR_EACH_DOMAIN(domain)                                                                 \
    for (struct hp_domain *domain = hp_acquire(&hp_domains); domain; domain = domain->next)

/* Opens a domain that is zeroed, or closed and empty. Its memory is never given back. `earlier` is
 * the number of blocks that it has ever reclaimed. */
void hp_domain_open(struct hp_domain *domain, const struct hp_domain_kind *kind, const char *name,
                    const struct hp_grace *grace, size_t capacity, uint64_t earlier);

/* The weight that is released at a time: a batch, or what one grace period lets pass. */
size_t hp_domain_budget(const struct hp_domain *domain);

/* R: the most blocks in a batch. */
size_t hp_batch_blocks(void);

/* The weight at which a batch of this domain ends. */
size_t hp_batch_weight(const struct hp_domain *domain);

/* The weight that a list may leave to the background thread; 0 without HP_BACKGROUND. */
size_t hp_backlog_weight(const struct hp_domain *domain);

/* The most entries in a chunk or a ring. */
static inline size_t hp_chunk_capacity(const struct hp_domain *domain)
{
    return domain->kind->dated ? HP_DATED_ENTRIES : HP_CHUNK_ENTRIES;
}

#endif
