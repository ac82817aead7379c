/* Retire lists. Each thread has its own in each domain that it uses, so a callback runs only in a
 * scan of its own domain.
 *
 * A thread appends to a ring with plain stores. From there entries move, a chunk at a time, to a
 * stack. Any thread may empty the ring (by moving its head) or the stack (by exchange), which is
 * how the list of an idle or exited thread is adopted without a lock. */
#ifndef HP_LIST_H
#define HP_LIST_H

#include "domain.h"
#include "intervals.h"
#include "sys/set.h"

/* What a scan has found out about the readers, beside the list's `hazards` and `intervals`. It
 * stays true of the chunks that it covers, since no reader can come to their blocks any more. */
struct hp_snapshot {
    uint64_t epoch;  /* it covers the chunks from before this time */
    uint64_t passed; /* and with a stamp below this */
    bool blind;      /* the hazards are not all known, so everything is kept */
};

struct hp_list {
    /* Written by the owner. */
    _Alignas(HP_LINE) _Atomic uint64_t tail; /* entries ever appended */
    _Atomic ptrdiff_t budget; /* the weight left before the next poll; an adopter may zero it */

    _Alignas(HP_LINE) struct hp_domain *domain;
    struct hp_thread *thread;
    struct hp_list *next;    /* in the domain */
    struct hp_list *sibling; /* in the thread */

    /* Changed by any thread. */
    _Atomic uint64_t head; /* entries ever taken from the ring */
    struct hp_chunk *_Atomic chunks;
    _Atomic size_t stored, stored_bytes; /* in `chunks`, or in a scan of them */
    _Atomic uint64_t since;              /* hp_os_now() at the first entry in the ring */
    _Atomic uint64_t seen_tail, seen_at; /* by scans that look for idle lists */

    /* Written by the owner, for statistics and barriers. */
    _Atomic uint64_t reclaimed, dropped, scans, scan_ns, longest_scan_ns;
    _Atomic uint64_t chunks_made[2], chunks_ended[2]; /* by generation */

    /* The owner alone. */
    _Alignas(HP_LINE) ptrdiff_t granted; /* the budget as of the last poll */
    ptrdiff_t batch_left;                /* the weight left in this batch, as of the last poll */
    uint64_t settled_tail;               /* `tail`, as of the last poll */
    size_t kept, kept_bytes;             /* what the last scan found protected */
    size_t unswept, unswept_bytes;       /* what it has left for later polls */
    uint64_t oldest_stamp; /* of the chunks that wait for a grace period, or UINT64_MAX */
    uint64_t surveyed_at;
    uint64_t drained_at; /* the last round before which the ring was emptied */
    size_t backlog;      /* the weight that waits for the background thread */
    size_t requeued;     /* blocks that their own callback has ever retired again */
    size_t in_hand[2];   /* the chunks that a scan holds, by generation */
    unsigned opening;    /* the domain's, when the batch began */
    bool scanning;
    struct hp_spares spares;
    struct hp_snapshot snapshot;
    struct hp_set hazards;
    struct hp_intervals intervals;

    struct hp_entry ring[HP_CHUNK_ENTRIES];
};

/* The bytes in the chunks of all the domains that have no callbacks. */
extern HP_HIDDEN _Atomic size_t hp_stored_heap_bytes;
extern HP_HIDDEN _Atomic unsigned hp_generation; /* of new chunks; hp_barrier flips it */

#define HP_FOR_EACH_LIST(list, domain)                                                             \
    for (struct hp_list *list = hp_acquire(&(domain)->lists); list; list = list->next)
#define HP_FOR_EACH_OWN_LIST(list, thread)                                                         \
    for (struct hp_list *list = hp_acquire(&(thread)->lists); list; list = list->sibling)

/* Whether a chunk of that generation exists: on a list, in a scan or between two lists. */
bool hp_domain_has_chunks(const struct hp_domain *domain, unsigned generation);

/* Makes zeroed memory the list of a thread. */
void hp_list_init(struct hp_list *list, struct hp_domain *domain, struct hp_thread *thread);
/* The calling thread's list, made on first use. NULL if memory has run out. */
struct hp_list *hp_list_of(struct hp_domain *domain, struct hp_thread *self);

/* Retires a block. Returns true if the caller must call hp_batch_poll. The release orders the
 * unlinking of the block before a scan by a thread that adopts the entry. */
static inline bool hp_list_append(struct hp_list *list, void *block, uintptr_t data, size_t weight)
{
    uint64_t tail = hp_load(&list->tail);
    ptrdiff_t budget = hp_load(&list->budget) - (ptrdiff_t)weight;
    struct hp_entry *entry = &list->ring[tail % HP_CHUNK_ENTRIES];
    hp_store(&list->budget, budget);
    __atomic_store_n(&entry->block, block, __ATOMIC_RELAXED);
    __atomic_store_n(&entry->data, data, __ATOMIC_RELAXED);
    hp_release(&list->tail, tail + 1);
    return hp_unlikely(budget <= 0);
}

/* The same for the owner's block of `size` bytes. The budget guards the ring as well as the batch,
 * so a block that would use it up borrows from what is left of the batch. */
static inline bool hp_list_append_large(struct hp_list *list, void *block, size_t size)
{
    ptrdiff_t loan = (ptrdiff_t)(hp_weight(size) - HP_MIN_WEIGHT);
    if (list->granted + loan >= list->batch_left)
        loan = 0;
    list->granted += loan;
    return hp_list_append(list, block, size, hp_weight(size) - (size_t)loan);
}

/* In a dated domain the births of the ring's entries follow the list. */
static inline hp_era *hp_list_birth(struct hp_list *list, uint64_t position)
{
    return (hp_era *)(list + 1) + position % HP_CHUNK_ENTRIES;
}

static inline size_t hp_list_pending(const struct hp_list *list)
{
    uint64_t head = hp_acquire(&list->head);
    return hp_acquire(&list->tail) - head + hp_load(&list->stored);
}

/* Moves the entries in the ring of `from` to the caller's own list. False if memory has run out. */
bool hp_list_drain(struct hp_list *own, struct hp_list *from);
/* Moves all the entries of `from` to the caller's own list. */
void hp_list_adopt(struct hp_list *own, struct hp_list *from);

/* Pushes the chain of chunks from `first` to `last`. */
void hp_list_push(struct hp_list *list, struct hp_chunk *first, struct hp_chunk *last);
/* Stamps a chunk whose entries have all been retired by now. */
void hp_list_stamp(struct hp_list *list, struct hp_chunk *chunk);
void hp_list_end_chunk(struct hp_list *list, struct hp_chunk *chunk);

/* Visits the pending entries of a list without taking them. Beside a running thread it can miss
 * some and show stale ones, so a visitor must not trust them. Safe in a signal handler. */
typedef void hp_entry_visitor(struct hp_entry entry, uint64_t since, void *context);
enum { HP_PEEK_RING = 4, HP_PEEK_ALL = 7 }; /* bits 0 and 1: the chunks of that generation */
void hp_list_peek(const struct hp_list *list, unsigned parts, hp_entry_visitor *visit,
                  void *context);

void hp_list_after_fork(struct hp_list *list);

#endif
