/* Reclaims on request: every thread's list, now. */
#include "reclaim.h"

#include "counters.h"
#include "fence.h"
#include "hazards.h"
#include "registry.h"
#include "scan.h"
#include "sys/os.h"

enum purpose { ON_REQUEST, CLOSING, IN_BACKGROUND };

/* The tracer may remember a hazard that is gone by now; the first scan makes it forget. */
static size_t await_grace(struct hp_list *own, enum purpose purpose)
{
    /* While this thread waits for a grace period, another may adopt its list. If none of them
     * scanned first, the blocks would only ever change hands. */
    bool some_passed = own->oldest_stamp < atomic_load(&own->domain->grace->passed);
    size_t released = some_passed ? hp_list_scan(own) : 0;
    for (int pass = 0; pass < 2 && hp_load(&own->chunks); pass++) {
        bool flushed =
            own->domain->grace->wait(own->thread, purpose == CLOSING ? own->domain : NULL);
        released += hp_list_scan(own);
        if (!flushed || purpose == IN_BACKGROUND)
            break;
    }
    return released;
}

static size_t scan_now(struct hp_list *own, enum purpose purpose)
{
    if (own->domain->grace)
        return await_grace(own, purpose);
    size_t released = hp_list_scan(own);
    if (hp_likely(!own->snapshot.blind))
        return released;
    hp_wait_for_fence();
    return released + hp_list_scan(own);
}

uint64_t hp_wait_for_fence(void)
{
    uint64_t epoch;
    while (!(epoch = hp_fence_epoch()))
        hp_os_sleep(HP_MS);
    return epoch;
}

static bool has_pending(const struct hp_domain *domain)
{
    HP_FOR_EACH_LIST (list, domain)
        if (hp_list_pending(list))
            return true;
    return false;
}

static size_t reclaim_domain(struct hp_domain *domain, struct hp_thread *self, enum purpose purpose)
{
    struct hp_list *own = has_pending(domain) ? hp_list_of(domain, self) : NULL;
    if (!own || !hp_list_may_scan(own))
        return 0;
    size_t released = 0;
    hp_list_drain(own, own);
    HP_FOR_EACH_LIST (list, domain) {
        size_t pending = list == own ? 0 : hp_list_pending(list);
        if (!pending)
            continue;
        /* Holding no more than a batch at a time keeps the bound while the others go on. */
        if (!domain->grace && hp_list_pending(own) + pending > hp_batch_blocks())
            released += hp_list_scan_shared(own);
        hp_list_adopt(own, list);
    }
    return released + scan_now(own, purpose);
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
        bool holds = hp_thread_is_reading(thread);
        hp_hazards_peek(thread, note_hazard, &holds);
        if (holds)
            hp_thread_reap(thread, false);
    }
}

size_t hp_reclaim_domains(enum hp_reach reach)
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
        HP_FOR_EACH_DOMAIN (domain)
            if (reach == HP_REACH_ALL || !domain->kind->calls_back)
                released += reclaim_domain(domain, self, ON_REQUEST);
    } while (newly_retired(self) > retired);
    errno = saved_errno;
    return released;
}

void hp_reclaim_in_background(struct hp_domain *domain)
{
    hp_store(&domain->handed, 0);
    if (!has_pending(domain) || !hp_thread_self())
        return;
    reap_holders();
    reclaim_domain(domain, hp_self, IN_BACKGROUND);
}

/* Blocks on their way from one list to another are pending in neither, but their chunk is counted
 * before they leave the ring. So the rings are read first. A callback may free another block into a
 * ring that has been read, and end its chunk before that is counted. */
static bool is_empty(const struct hp_domain *domain)
{
    uint64_t retired = hp_stats_of_domain(domain).retired;
    return !has_pending(domain) && !hp_domain_has_chunks(domain, 0) &&
           !hp_domain_has_chunks(domain, 1) && hp_stats_of_domain(domain).retired == retired;
}

static bool is_pending_only_here(const struct hp_domain *domain)
{
    bool here = false;
    HP_FOR_EACH_LIST (list, domain) {
        if (!hp_list_pending(list))
            continue;
        /* The caller's list counts chunks for a moment after another thread has taken them. */
        if (list->thread != hp_self || (hp_list_may_scan(list) && !hp_load(&list->chunks)))
            return false;
        here = true;
    }
    return here;
}

bool hp_domain_close(struct hp_domain *domain)
{
    enum { PATIENCE = 500 }; /* about 0.1 s, for a scan that another thread has begun */
    struct hp_thread *self = hp_thread_self();
    for (unsigned steps = 0; !is_empty(domain);) {
        if (self && reclaim_domain(domain, self, CLOSING))
            continue;
        if (!self || steps == PATIENCE || is_pending_only_here(domain))
            return false;
        hp_os_pause(steps++);
    }
    hp_release(&domain->open, false);
    return true;
}
