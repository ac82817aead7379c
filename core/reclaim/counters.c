/* Adds up the counters of the retire lists. Each has one writer; this file only reads them. */
#include "counters.h"

#include "guards.h"
#include "list.h"

static _Atomic uint64_t peak_pending;
static _Atomic uint64_t unlisted;     /* retired, but on no list for want of memory */
static _Atomic uint64_t lost_to_fork; /* in the hands of threads that the child lacks */
static atomic_bool delayed;

static void add_size(struct hp_entry entry, uint64_t since, void *bytes)
{
    (void)since;
    *(uint64_t *)bytes += entry.data;
}

static void add_list(struct hp_tally *tally, const struct hp_list *list)
{
    tally->reclaimed += hp_acquire(&list->reclaimed);
    tally->retired += hp_acquire(&list->tail);
    tally->pending += hp_list_pending(list);
    tally->pending_bytes += hp_load(&list->stored_bytes);
    if (list->domain->kind->sized)
        hp_list_peek(list, HP_PEEK_RING, add_size, &tally->pending_bytes);
    tally->scans += hp_load(&list->scans);
    tally->scan_ns += hp_load(&list->scan_ns);
    tally->longest_scan_ns = hp_max(tally->longest_scan_ns, hp_load(&list->longest_scan_ns));
}

/* The counters move while they are read. This makes the three agree with each other. */
static struct hp_tally balanced(struct hp_tally tally)
{
    tally.reclaimed = hp_min(tally.reclaimed, tally.retired);
    tally.pending = tally.retired - tally.reclaimed;
    return tally;
}

struct hp_tally hp_stats_of_thread(const struct hp_thread *thread)
{
    struct hp_tally tally = {0};
    HP_FOR_EACH_OWN_LIST (list, thread)
        add_list(&tally, list);
    return tally;
}

struct hp_tally hp_stats_of_domain(const struct hp_domain *domain)
{
    struct hp_tally tally = {0};
    HP_FOR_EACH_LIST (list, domain)
        add_list(&tally, list);
    tally.retired = hp_less(tally.retired, domain->earlier);
    tally.reclaimed = hp_less(tally.reclaimed, domain->earlier);
    return balanced(tally);
}

/* All that was retired is read before any that was reclaimed, so a delay in between cannot show
 * more blocks pending than there ever were. */
static struct hp_tally count_blocks(void)
{
    struct hp_tally tally = {.retired = hp_load(&unlisted)};
    HP_FOR_EACH_DOMAIN (domain)
        HP_FOR_EACH_LIST (list, domain)
            tally.retired += hp_acquire(&list->tail);
    HP_FOR_EACH_DOMAIN (domain)
        HP_FOR_EACH_LIST (list, domain)
            tally.reclaimed += hp_acquire(&list->reclaimed);
    return balanced(tally);
}

static struct hp_tally add_every_list(void)
{
    struct hp_tally tally = {0};
    HP_FOR_EACH_DOMAIN (domain)
        HP_FOR_EACH_LIST (list, domain)
            add_list(&tally, list);
    return tally;
}

struct hp_tally hp_stats_of_process(void)
{
    struct hp_tally tally = add_every_list(), blocks = count_blocks();
    tally.retired = blocks.retired;
    tally.reclaimed = blocks.reclaimed;
    tally.pending = blocks.pending;
    return tally;
}

static uint64_t count_leaked(void)
{
    uint64_t leaked = hp_load(&unlisted) + hp_load(&lost_to_fork);
    HP_FOR_EACH_DOMAIN (domain)
        HP_FOR_EACH_LIST (list, domain)
            leaked += hp_load(&list->dropped);
    return leaked;
}

static uint64_t bound(void)
{
    uint64_t threads = hp_load(&hp_thread_records), batches = 0, waiting = 0;
    HP_FOR_EACH_DOMAIN (domain) {
        bool used = false;
        HP_FOR_EACH_LIST (list, domain)
            used |= hp_load(&list->tail) != 0;
        /* The background thread may be scanning one backlog while the next grows. */
        batches += used ? hp_batch_blocks() + 2 * hp_backlog_weight(domain) / HP_MIN_WEIGHT : 0;
        /* The last grace period's blocks may not have been released while the next one's gather. */
        if (used && domain->grace)
            waiting = 2 * HP_WAIT_AT(hp_load(&domain->grace->budget)) / HP_MIN_WEIGHT;
    }
    return threads * (HP_SLOTS + HP_ABI_GUARDS + hp_max(batches, hp_batch_blocks())) + waiting +
           hp_load(&hp_extra_guards);
}

hp_stats hp_stats_total(void)
{
    struct hp_tally tally = hp_stats_of_process();
    hp_raise(&peak_pending, tally.pending);
    hp_stats stats = {
        .retired = tally.retired,
        .reclaimed = tally.reclaimed,
        .pending = tally.pending,
        .pending_bytes = tally.pending_bytes,
        .peak_pending = hp_load(&peak_pending),
        .bound = bound(),
        .scans = tally.scans,
        .leaked = count_leaked(),
    };
    HP_FOR_EACH_THREAD (thread)
        stats.threads += hp_thread_life(thread) == HP_RUNNING;
    return stats;
}

bool hp_stats_bound_is_strict(void)
{
    HP_FOR_EACH_DOMAIN (domain)
        if (domain->grace)
            return false;
    return !hp_load(&delayed) && !count_leaked();
}

void hp_stats_note_peak(void)
{
    hp_raise(&peak_pending, count_blocks().pending);
}

void hp_stats_note_delay(void)
{
    if (!hp_load(&delayed))
        hp_store(&delayed, true);
}

void hp_stats_note_leak(void)
{
    atomic_fetch_add(&unlisted, 1);
}

void hp_stats_after_fork(void)
{
    uint64_t pending = count_blocks().pending;
    uint64_t accounted = add_every_list().pending + count_leaked();
    hp_count(&lost_to_fork, hp_less(pending, accounted));
}
