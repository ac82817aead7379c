/* Retire lists. A queue is one kind of retired block: those of hp_retire, of a heap, of a pool.
 * Each thread has its own list in each queue that it uses, so a callback runs only in a scan of
 * its own queue.
 *
 * A thread appends to a ring with plain stores. From there entries move, a chunk at a time, to a
 * stack. Any thread may empty the ring (by moving its head) or the stack (by exchange), which is
 * how the list of an idle or exited thread is adopted without a lock. */
#ifndef HP_LIST_H
#define HP_LIST_H

#include "chunk.h"
#include "set.h"
#include "thread.h"

/* A batch ends at a charge, which bounds both its blocks and its bytes. */
#define HP_MIN_CHARGE ((size_t)32)

static inline size_t hp_charge(size_t size)
{
    return hp_max(size + HP_MIN_CHARGE / 2, HP_MIN_CHARGE);
}

struct hp_list;
struct hp_queue;

/* Releases the entries that are not protected, moves the others to the front and returns their
 * number. An entry is protected if its block is in `list->hazards`, or the gate says so. */
typedef size_t hp_sweep(struct hp_list *list, struct hp_entry *entries, size_t count);

struct hp_queue_kind {
    const char *name;
    hp_sweep *sweep;
    /* The key under which a hazard goes into `list->hazards`, or 0 if it is not of this queue. */
    uintptr_t (*key)(const struct hp_queue *queue, uintptr_t hazard);
    bool sized;      /* entries hold sizes */
    bool calls_back; /* the sweep runs the program's code */
};

/* Another way of finding hazards, which replaces the fence and the reading of slots. A chunk is
 * stamped with `*opened` and swept once `*passed` has gone beyond its stamp. Before that, every
 * thread has made a release that the gate has acquired, so read sections are visible. A section may
 * hand a block to a hazard that the gate has already read, so it counts until the gate has read
 * them all again: `*oldest_section` is as of before that, and is stored before `*passed`. */
struct hp_gate {
    const _Atomic uint64_t *opened;
    const _Atomic uint64_t *passed;
    const _Atomic uint64_t *oldest_section;
    /* Called at each tick in place of a scan. `full` says that a batch has just ended. */
    void (*tick)(struct hp_list *list, bool full);
    /* Tries to let pass all that is stamped. `queue` is being closed, or is NULL. */
    bool (*flush)(struct hp_thread *self, const struct hp_queue *queue);
    /* Whether a thread is known to be blocked, and not just waiting for a processor. */
    bool (*is_blocked)(const struct hp_thread *thread);
    /* The least charge of a batch that pays for the gate's work. */
    const _Atomic size_t *least_batch;
    size_t batches; /* how many a list holds, at most, while every thread answers */
};

#define HP_NAME_MAX 128

struct hp_queue {
    const struct hp_queue_kind *kind;
    const struct hp_gate *gate;
    _Atomic size_t capacity; /* the charge of all the blocks that there are, or 0 for no limit */
    char name[HP_NAME_MAX];
    atomic_bool open;
    _Atomic unsigned openings;
    uint64_t earlier; /* blocks retired and reclaimed before it was last opened */
    struct hp_list *_Atomic lists;
    struct hp_queue *next;
};

/* What a scan has found out about the readers, beside the list's `hazards`. It stays true of the
 * chunks that it covers, since no reader can come to their blocks any more. */
struct hp_look {
    uint64_t tick;           /* it covers the chunks from before this time */
    uint64_t passed;         /* and with a stamp below this */
    uint64_t oldest_section; /* chunks from this time on may be in use by a read section */
    bool blind;              /* the hazards are not all known, so everything is kept */
};

struct hp_list {
    /* Written by the owner. */
    _Alignas(HP_LINE) _Atomic uint64_t tail; /* entries ever appended */
    ptrdiff_t budget;                        /* the charge left before the next tick */

    _Alignas(HP_LINE) struct hp_queue *queue;
    struct hp_thread *thread;
    struct hp_list *next;    /* in the queue */
    struct hp_list *sibling; /* in the thread */

    /* Changed by any thread. */
    _Atomic uint64_t head; /* entries ever taken from the ring */
    struct hp_chunk *_Atomic chunks;
    _Atomic size_t stored, stored_bytes; /* in `chunks`, or in a scan of them */
    _Atomic uint64_t since;              /* hp_os_now() when the ring was last emptied */
    _Atomic uint64_t seen_tail, seen_at; /* by scans that look for idle lists */

    /* Written by the owner, for statistics and barriers. */
    _Atomic uint64_t reclaimed, dropped, scans, scan_ns, longest_scan_ns;
    _Atomic uint64_t chunks_made[2], chunks_ended[2]; /* by generation */

    /* The owner alone. */
    _Alignas(HP_LINE) ptrdiff_t granted; /* the budget as of the last tick */
    ptrdiff_t batch_left;                /* the charge left in this batch, as of the last tick */
    size_t kept, kept_bytes;             /* what the last scan found protected */
    size_t unswept, unswept_bytes;       /* what it has left for later ticks */
    uint64_t oldest_stamp;               /* of the chunks that wait at the gate, or UINT64_MAX */
    uint64_t batch_stamp;                /* the gate's, when the last batch ended */
    uint64_t surveyed_at;
    size_t requeued;   /* blocks that their own callback has ever retired again */
    size_t in_hand[2]; /* the chunks that a scan holds, by generation */
    unsigned opening;  /* the queue's, when the batch began */
    bool scanning;
    struct hp_spares spares;
    struct hp_look look;
    struct hp_set hazards;

    struct hp_entry ring[HP_CHUNK_ENTRIES];
};

extern HP_HIDDEN struct hp_queue *_Atomic hp_queues;
extern HP_HIDDEN _Atomic unsigned hp_generation; /* of new chunks; hp_barrier flips it */

#define HP_FOR_EACH_QUEUE(queue)                                                                   \
    for (struct hp_queue *queue = hp_acquire(&hp_queues); queue; queue = queue->next)
#define HP_FOR_EACH_LIST(list, queue)                                                              \
    for (struct hp_list *list = hp_acquire(&(queue)->lists); list; list = list->next)
#define HP_FOR_EACH_OWN_LIST(list, thread)                                                         \
    for (struct hp_list *list = hp_acquire(&(thread)->lists); list; list = list->sibling)

/* Opens a queue that is zeroed, or closed and empty. Its memory is never given back. */
void hp_queue_open(struct hp_queue *queue, const struct hp_queue_kind *kind, const char *name,
                   const struct hp_gate *gate, size_t capacity);
/* Whether a chunk of that generation exists: on a list, in a scan or between two lists. */
bool hp_queue_has_chunks(const struct hp_queue *queue, unsigned generation);

/* R: the most blocks in a batch. */
size_t hp_batch_blocks(void);
/* The charge at which a batch of this queue ends. */
size_t hp_batch_charge(const struct hp_queue *queue);

/* Makes zeroed memory the list of a thread. */
void hp_list_init(struct hp_list *list, struct hp_queue *queue, struct hp_thread *thread);
/* The calling thread's list, made on first use. NULL if memory has run out. */
struct hp_list *hp_list_of(struct hp_queue *queue, struct hp_thread *self);

/* Makes room in the ring, and scans if a batch has ended. Leaves errno alone. */
void hp_list_tick(struct hp_list *list);

/* Retires a block. Returns true if the caller must call hp_list_tick. The release orders the
 * unlinking of the block before a scan by a thread that adopts the entry. */
static inline bool hp_list_append(struct hp_list *list, void *block, uintptr_t data, size_t charge)
{
    uint64_t tail = hp_load(&list->tail);
    ptrdiff_t budget = list->budget - (ptrdiff_t)charge;
    struct hp_entry *entry = &list->ring[tail % HP_CHUNK_ENTRIES];
    list->budget = budget;
    __atomic_store_n(&entry->block, block, __ATOMIC_RELAXED);
    __atomic_store_n(&entry->data, data, __ATOMIC_RELAXED);
    hp_release(&list->tail, tail + 1);
    return hp_unlikely(budget <= 0);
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
/* Adopts about a batch from threads that have exited, or have retired nothing since the last
 * call. Returns whether there was any. */
bool hp_list_adopt_idle(struct hp_list *own);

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
