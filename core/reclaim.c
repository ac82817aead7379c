/* Reclaims on request: every thread's list, now. */
#include <errno.h>

#include "hazards.h"
#include "os.h"
#include "scan.h"
#include "stats.h"

/* A gate may remember a hazard that is gone by now; the first scan makes it forget. */
static size_t pass_gate(struct hp_list *own, bool closing)
{
    /* While this thread waits for the gate, another may adopt its list. If none of them scanned
     * first, the blocks would only ever change hands. */
    bool some_passed = own->oldest_stamp < atomic_load(own->queue->gate->passed);
    size_t released = some_passed ? hp_list_scan(own) : 0;
    for (int pass = 0; pass < 2 && hp_load(&own->chunks); pass++) {
        bool flushed = own->queue->gate->flush(own->thread, closing ? own->queue : NULL);
        released += hp_list_scan(own);
        if (!flushed)
            break;
    }
    return released;
}

static size_t scan_now(struct hp_list *own, bool closing)
{
    return own->queue->gate ? pass_gate(own, closing) : hp_list_scan(own);
}

static bool has_pending(const struct hp_queue *queue)
{
    HP_FOR_EACH_LIST (list, queue)
        if (hp_list_pending(list))
            return true;
    return false;
}

static size_t reclaim_queue(struct hp_queue *queue, struct hp_thread *self, bool closing)
{
    struct hp_list *own = has_pending(queue) ? hp_list_of(queue, self) : NULL;
    if (!own || !hp_list_may_scan(own))
        return 0;
    if (!queue->gate)
        hp_wait_for_fence();
    size_t released = 0;
    hp_list_drain(own, own);
    HP_FOR_EACH_LIST (list, queue) {
        size_t pending = list == own ? 0 : hp_list_pending(list);
        if (!pending)
            continue;
        /* Holding no more than a batch at a time keeps the bound while the others go on. */
        if (!queue->gate && hp_list_pending(own) + pending > hp_batch_blocks())
            released += hp_list_scan(own);
        hp_list_adopt(own, list);
    }
    return released + scan_now(own, closing);
}

/* Blocks that the thread has retired, less those that their own callback put back: a callback
 * that does so asks to be called later, and not in a loop. */
static uint64_t newly_retired(const struct hp_thread *self)
{
    uint64_t count = 0;
    HP_FOR_EACH_OWN_LIST (list, self)
        count += hp_load(&list->tail) - list->requeued;
    return count;
}

static void note_hazard(uintptr_t hazard, size_t number, void *found)
{
    (void)hazard;
    (void)number;
    *(bool *)found = true;
}

/* A thread that registered in its last destructor may have left hazards behind. */
static void reap_holders(void)
{
    HP_FOR_EACH_THREAD (thread) {
        bool holds = __atomic_load_n(&thread->abi.section, __ATOMIC_RELAXED);
        hp_hazards_peek(thread, note_hazard, &holds);
        if (holds)
            hp_thread_reap(thread, false);
    }
}

size_t hp_reclaim_queues(enum hp_reach reach)
{
    struct hp_thread *self = hp_thread_self();
    if (!self)
        return 0;
    int saved_errno = errno;
    size_t released = 0;
    uint64_t retired;
    reap_holders();
    do {
        retired = newly_retired(self);
        HP_FOR_EACH_QUEUE (queue)
            if (reach == HP_REACH_ALL || !queue->kind->calls_back)
                released += reclaim_queue(queue, self, false);
    } while (newly_retired(self) > retired);
    errno = saved_errno;
    return released;
}

/* Blocks on their way from one list to another are pending in neither, but their chunk is counted
 * before they leave the ring. So the rings are read first. A callback may free another block into a
 * ring that has been read, and end its chunk before that is counted. */
static bool is_empty(const struct hp_queue *queue)
{
    uint64_t retired = hp_stats_of_queue(queue).retired;
    return !has_pending(queue) && !hp_queue_has_chunks(queue, 0) &&
           !hp_queue_has_chunks(queue, 1) && hp_stats_of_queue(queue).retired == retired;
}

static bool is_pending_only_here(const struct hp_queue *queue)
{
    bool here = false;
    HP_FOR_EACH_LIST (list, queue) {
        if (!hp_list_pending(list))
            continue;
        /* The caller's list counts chunks for a moment after another thread has taken them. */
        if (list->thread != hp_self || (hp_list_may_scan(list) && !hp_load(&list->chunks)))
            return false;
        here = true;
    }
    return here;
}

bool hp_queue_close(struct hp_queue *queue)
{
    enum { PATIENCE = 500 }; /* about 0.1 s, for a scan that another thread has begun */
    struct hp_thread *self = hp_thread_self();
    for (unsigned steps = 0; !is_empty(queue);) {
        if (self && reclaim_queue(queue, self, true))
            continue;
        if (!self || steps == PATIENCE || is_pending_only_here(queue))
            return false;
        hp_os_pause(steps++);
    }
    hp_release(&queue->open, false);
    return true;
}
