/* The policy of batches: when a list is drained, scanned and adopted. */
#include "batch.h"

#include "fence.h"
#include "hazards.h"
#include "scan.h"
#include "sys/os.h"

/* The ring is drained when it has less room than this. */
#define LEAST_SPACE (HP_CHUNK_ENTRIES / 4)
/* A poll comes with this much room left, for a callback that retires before any can be made. */
#define RESERVE 1
/* The most that one poll adds to a backlog: a large block is no sign of a slow background thread.
 */
#define LARGEST_STEP HP_MIB
#define MOST_BATCHED_BYTES (12 * HP_MIB)

struct hp_hand_off hp_hand_off;

/* What the last scan left counts towards the next batch, which keeps a list within R. If it left
 * more, as beside a stalled read section, batches grow so that the scans stay O(1) amortised. */
static void begin_batch(struct hp_list *list)
{
    size_t batch = hp_batch_weight(list->domain);
    size_t left = hp_less(hp_load(&list->stored), list->unswept) * HP_MIN_WEIGHT;
    size_t counted = list->domain->grace ? 0 : hp_min(left, batch);
    list->batch_left = (ptrdiff_t)hp_max(batch - counted, left / 8);
}

static size_t ring_count(const struct hp_list *list)
{
    uint64_t head = hp_acquire(&list->head);
    return hp_load(&list->tail) - head;
}

static size_t ring_space(const struct hp_list *list)
{
    return hp_chunk_capacity(list->domain) - ring_count(list);
}

/* With no chunk to be had, a scan may set one free. Failing that the oldest entries are leaked. */
HP_COLD static void make_space(struct hp_list *list)
{
    if (list->domain->grace && !list->scanning)
        list->domain->grace->wait(list->thread, NULL);
    if (ring_space(list))
        hp_list_scan(list);
    if (hp_list_drain(list, list))
        return;
    for (uint64_t head; head = hp_acquire(&list->head), ring_space(list) <= RESERVE;)
        if (atomic_compare_exchange_strong(&list->head, &head, head + 1))
            hp_count(&list->dropped, 1);
}

/* Frees pay for fences, which take microseconds beside running threads. A batch of large blocks
 * then has this many times the bytes, within a limit for the process. */
static size_t byte_factor(const struct hp_domain *domain)
{
    size_t threads = hp_load(&hp_thread_records);
    if (threads < 2 || domain->grace || hp_load(&domain->capacity))
        return 1;
    size_t most = MOST_BATCHED_BYTES / hp_batch_weight(domain) / threads;
    return hp_max(hp_min(hp_fence_last_ns() / HP_US, most), 1);
}

static void settle_budget(struct hp_list *list)
{
    ptrdiff_t budget = hp_load(&list->budget), spent = list->granted - budget;
    uint64_t tail = hp_load(&list->tail);
    ptrdiff_t least = (ptrdiff_t)((tail - list->settled_tail) * HP_MIN_WEIGHT);
    if (spent > 2 * least)
        spent = least + (spent - least) / (ptrdiff_t)byte_factor(list->domain);
    list->batch_left -= spent;
    list->granted = budget;
    list->settled_tail = tail;
}

/* No entry is weighted less than HP_MIN_WEIGHT, so the budget ends before the ring is full. The
 * first entry in a ring polls, which notes its time. */
static void grant_budget(struct hp_list *list)
{
    settle_budget(list);
    size_t budget = ring_count(list) ? hp_less(ring_space(list), RESERVE) * HP_MIN_WEIGHT : 0;
    if (list->batch_left > 0)
        budget = hp_min(budget, (size_t)list->batch_left);
    hp_store(&list->budget, list->granted = (ptrdiff_t)budget);
}

/* A list is idle if it has stood still for a whole batch of the caller's. */
static bool is_idle(struct hp_list *list, uint64_t last_survey, uint64_t now)
{
    if (hp_thread_life(list->thread) != HP_RUNNING)
        return true;
    if (hp_load(&list->seen_at) > last_survey)
        return false;
    uint64_t tail = hp_load(&list->tail);
    if (tail == hp_load(&list->seen_tail))
        return true;
    hp_store(&list->seen_tail, tail);
    hp_store(&list->seen_at, now);
    return false;
}

/* A thread may have lost its processor in a scan. What it has in hand cannot be taken. */
static size_t adoptable(const struct hp_list *list)
{
    return hp_load(&list->chunks) ? hp_list_pending(list) : ring_count(list);
}

/* Adopts about a batch from threads that have exited, or have retired nothing since the last
 * call, and scans it. */
static void adopt_idle(struct hp_list *own)
{
    uint64_t now = hp_clock_read();
    size_t room = hp_less(hp_batch_blocks(), own->kept), adopted = 0;
    bool orphans = false;
    HP_FOR_EACH_LIST (list, own->domain) {
        size_t pending = list == own ? 0 : adoptable(list);
        if (pending && (!adopted || adopted + pending <= room) &&
            is_idle(list, own->surveyed_at, now)) {
            /* The bound allows a thread one batch. */
            if (own->unswept)
                hp_list_scan_shared(own);
            hp_list_adopt(own, list);
            adopted += pending;
            orphans |= hp_thread_life(list->thread) != HP_RUNNING;
        }
    }
    own->surveyed_at = now;
    /* What was in their rings needs a new fence. The last blocks of a thread are worth one. */
    if (orphans)
        hp_list_scan(own);
    else if (adopted)
        hp_list_scan_shared(own);
}

static void empty_ring(struct hp_list *list)
{
    if (ring_count(list) == 1) {
        hp_store(&list->since, hp_os_now());
        /* A list that has been emptied, by whatever thread, owes nothing to its last batch. */
        if (!hp_load(&list->stored))
            begin_batch(list);
    }
    settle_budget(list);
    if (ring_space(list) < LEAST_SPACE && !hp_list_drain(list, list) && ring_space(list) <= RESERVE)
        make_space(list);
}

static bool end_if_full(struct hp_list *list)
{
    bool full = list->batch_left <= 0 && hp_list_may_scan(list);
    if (full) {
        hp_list_drain(list, list);
        begin_batch(list);
    }
    grant_budget(list);
    return full;
}

bool hp_batch_advance(struct hp_list *list)
{
    empty_ring(list);
    return end_if_full(list);
}

void hp_hand_off_wake(void)
{
    if (atomic_exchange(&hp_hand_off.asleep, 0))
        hp_os_futex_wake(&hp_hand_off.asleep, 1);
}

bool hp_batch_hand_off(struct hp_list *list)
{
    if (hp_likely(!hp_load(&hp_hand_off.open)) || list->thread->scans_itself)
        return false;
    struct hp_domain *domain = list->domain;
    size_t limit = hp_backlog_weight(domain);
    size_t weight = (size_t)(list->granted - hp_load(&list->budget));
    size_t handed = atomic_fetch_add(&domain->handed, weight) + weight;
    list->backlog = hp_min(weight, LARGEST_STEP) + (hp_load(&list->chunks) ? list->backlog : 0);
    if (list->backlog > limit)
        return false;
    empty_ring(list);
    if (list->batch_left <= 0) {
        hp_list_drain(list, list);
        list->batch_left = (ptrdiff_t)hp_batch_weight(domain);
    }
    if (list->backlog > limit / 4 && handed >= hp_domain_budget(domain))
        hp_hand_off_wake();
    grant_budget(list);
    return true;
}

/* Goes on with a scan that is under way, and begins one if the batch is full. */
static bool scan_step(struct hp_list *list)
{
    if (list->unswept) {
        size_t kept = list->kept;
        hp_list_continue_scan(list);
        list->batch_left -= (ptrdiff_t)((list->kept - kept) * HP_MIN_WEIGHT);
    }
    if (!end_if_full(list))
        return false;
    ptrdiff_t before = list->batch_left;
    hp_list_begin_scan(list);
    adopt_idle(list);
    /* Whatever callbacks have retired meanwhile belongs to the new batch. */
    settle_budget(list);
    ptrdiff_t spent = before - list->batch_left;
    begin_batch(list);
    list->batch_left -= spent;
    return true;
}

static void scan_if_due(struct hp_list *list)
{
    empty_ring(list);
    /* Callbacks that retire only fill the list; the outermost call goes on scanning. */
    size_t requeued = list->requeued;
    if (hp_list_may_scan(list))
        while (scan_step(list) && list->batch_left <= 0 && list->requeued == requeued)
            ;
    grant_budget(list);
}

void hp_batch_poll(struct hp_list *list)
{
    int saved_errno = errno;
    if (!hp_batch_hand_off(list))
        scan_if_due(list);
    errno = saved_errno;
}
