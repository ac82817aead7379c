/* The policy of batches: when a list is drained, scanned and adopted. */
#include <errno.h>

#include "hazards.h"
#include "os.h"
#include "scan.h"

/* A heavy fence costs up to 12 microseconds beside busy threads. */
#define LEAST_BATCH_BLOCKS ((size_t)8192)
/* The ring is drained when it has less room than this. */
#define LEAST_ROOM (HP_CHUNK_ENTRIES / 4)
/* A tick comes with this much room left, for a callback that retires before any can be made. */
#define RESERVE 1
/* A pool of fixed size must not run dry, so each thread's batch is a small share of it. */
#define BATCHES_PER_SHARE 8

/* Twice the number of hazards, so that a scan releases at least half of what it looks at. */
size_t hp_batch_blocks(void)
{
    size_t hazards = hp_load(&hp_thread_records) * (HP_SLOTS + HP_ABI_GUARDS);
    return hp_max(LEAST_BATCH_BLOCKS, 2 * (hazards + hp_load(&hp_extra_guards)));
}

size_t hp_batch_charge(const struct hp_queue *queue)
{
    size_t charge = hp_batch_blocks() * HP_MIN_CHARGE, capacity = hp_load(&queue->capacity);
    if (queue->gate)
        charge = hp_max(charge, hp_load(queue->gate->least_batch));
    if (capacity)
        charge =
            hp_min(charge, capacity / BATCHES_PER_SHARE / hp_max(hp_load(&hp_thread_records), 1));
    return hp_max(charge, HP_MIN_CHARGE);
}

/* What the last scan left counts towards the next batch, which keeps a list within R. If it left
 * more, as beside a stalled read section, batches grow so that the scans stay O(1) amortised. */
static void begin_batch(struct hp_list *list)
{
    size_t batch = hp_batch_charge(list->queue);
    size_t left = hp_less(hp_load(&list->stored), list->unswept) * HP_MIN_CHARGE;
    size_t counted = list->queue->gate ? 0 : hp_min(left, batch);
    list->batch_left = (ptrdiff_t)hp_max(batch - counted, left / 8);
}

static size_t room_in_ring(const struct hp_list *list)
{
    return HP_CHUNK_ENTRIES - (hp_load(&list->tail) - hp_acquire(&list->head));
}

/* With no chunk to be had, a scan may set one free. Failing that the oldest entries are leaked. */
HP_COLD static void make_room(struct hp_list *list)
{
    if (list->queue->gate && !list->scanning)
        list->queue->gate->flush(list->thread, NULL);
    if (room_in_ring(list))
        hp_list_scan(list);
    if (hp_list_drain(list, list))
        return;
    for (uint64_t head; head = hp_acquire(&list->head), room_in_ring(list) <= RESERVE;)
        if (atomic_compare_exchange_strong(&list->head, &head, head + 1))
            hp_count(&list->dropped, 1);
}

static void settle_budget(struct hp_list *list)
{
    list->batch_left -= list->granted - list->budget;
    list->granted = list->budget;
}

/* No entry is charged less than HP_MIN_CHARGE, so the budget ends before the ring is full. */
static void grant_budget(struct hp_list *list)
{
    settle_budget(list);
    size_t budget = hp_less(room_in_ring(list), RESERVE) * HP_MIN_CHARGE;
    if (list->batch_left > 0)
        budget = hp_min(budget, (size_t)list->batch_left);
    list->granted = list->budget = (ptrdiff_t)budget;
}

/* Ends the batch if it is full, and lets the gate work. Returns whether it was full. */
static bool step(struct hp_list *list)
{
    if (list->unswept && !list->queue->gate) {
        size_t kept = list->kept;
        hp_list_continue_scan(list);
        list->batch_left -= (ptrdiff_t)((list->kept - kept) * HP_MIN_CHARGE);
    }
    bool full = list->batch_left <= 0;
    if (full) {
        hp_list_drain(list, list);
        begin_batch(list);
    }
    grant_budget(list);
    if (list->queue->gate) {
        if (full)
            hp_list_adopt_idle(list);
        list->queue->gate->tick(list, full);
    } else if (full) {
        ptrdiff_t before = list->batch_left;
        hp_list_begin_scan(list);
        if (hp_list_adopt_idle(list))
            hp_list_scan(list);
        /* Whatever callbacks have retired meanwhile belongs to the new batch. */
        settle_budget(list);
        ptrdiff_t spent = before - list->batch_left;
        begin_batch(list);
        list->batch_left -= spent;
    }
    settle_budget(list);
    return full;
}

void hp_list_tick(struct hp_list *list)
{
    int saved_errno = errno;
    if (!hp_load(&list->since))
        hp_store(&list->since, hp_os_now());
    settle_budget(list);
    if (room_in_ring(list) < LEAST_ROOM && !hp_list_drain(list, list) &&
        room_in_ring(list) <= RESERVE)
        make_room(list);
    /* Callbacks that retire only fill the list; the outermost call goes on scanning. */
    size_t requeued = list->requeued;
    if (hp_list_may_scan(list))
        while (step(list) && list->batch_left <= 0 && list->requeued == requeued)
            ;
    grant_budget(list);
    errno = saved_errno;
}
