/* Frees pay for traces. If a grace period costs T and the process frees at a rate r, a budget of B
 * bytes between two of them makes it spend a share T·r/B of its time. The pacer keeps that share at
 * B/K, where K grows with the live heap and with what the traces read: a small budget is bought
 * with little time, and a large one only where time would otherwise run away. So B = √(T·r·K). */
#include "pacer.h"

#include "heap/backing.h"
#include "heap/heap.h"
#include "heap/pool.h"
#include "heap/watch.h"
#include "options/options.h"

/* K for a process with no heap. */
#define LEAST_SCALE (24 * HP_MIB)
/* More of a heap than this counts only as far as it is read: it may never have been touched. */
#define LARGEST_HEAP (256 * HP_MIB)

static struct {
    _Alignas(HP_LINE) _Atomic uint64_t freed, covered;
    _Alignas(HP_LINE) _Atomic uint64_t peak, ns, bytes_read, slack, waiting_since;
    /* The coordinator's, as of the last grace period. */
    uint64_t passed_at, freed_then, cost, read_before;
} pacer = {.slack = HP_MOST_SLACK};

uint64_t hp_pacer_freed(size_t weight)
{
    return weight ? atomic_fetch_add(&pacer.freed, weight) + weight : hp_load(&pacer.freed);
}

size_t hp_pacer_backlog(void)
{
    return hp_less(hp_load(&pacer.freed), hp_load(&pacer.covered));
}

void hp_pacer_sample_heap(size_t weight)
{
    hp_raise(&pacer.peak, hp_heap_live() + weight + hp_pools_bytes() + hp_watch_live_cost());
}

size_t hp_chain_budget(void)
{
    size_t peak = hp_load(&pacer.peak);
    return HP_CHAIN_FLOOR + peak + peak / 4;
}

void hp_pacer_spent(uint64_t ns, size_t bytes_read)
{
    if (ns)
        atomic_fetch_add(&pacer.ns, ns);
    if (bytes_read)
        atomic_fetch_add(&pacer.bytes_read, bytes_read);
}

static uint64_t square_root(uint64_t value)
{
    uint64_t root = UINT32_MAX;
    while (value && root > value / root)
        root = (root + value / root) / 2;
    return value ? root : 0;
}

/* Frees pay for waits too. A thread that only needs the waiter's processor answers at once, and is
 * worth waiting for before the caches of the processor overflow. A wait counts until the grace
 * period ends: after that, it is the other waiters that keep a thread from running. */
static void set_slack(uint64_t now)
{
    enum { BYTES_PER_NS = 8 };
    uint64_t since = atomic_exchange(&pacer.waiting_since, 0);
    if (since)
        hp_store(&pacer.slack,
                 hp_min(hp_max(hp_less(now, since) * BYTES_PER_NS, hp_load(&pacer.slack) / 2) +
                            HP_LEAST_BUDGET,
                        HP_MOST_SLACK));
}

size_t hp_pacer_passed(uint64_t freed)
{
    uint64_t now = hp_os_now(), total = hp_load(&pacer.freed),
             read = atomic_exchange(&pacer.bytes_read, 0);
    /* No clock may be allowed, but nothing reads 32 bytes a nanosecond. */
    uint64_t ns = hp_max(atomic_exchange(&pacer.ns, 0), read / 32);
    /* One dear trace says little of the next. */
    pacer.cost = (pacer.cost + hp_min(ns, 4 * pacer.cost + 10 * HP_MS)) / 2;
    /* The program's own time, of which the share is taken. */
    uint64_t elapsed = hp_max(hp_less(now - pacer.passed_at, ns), (now - pacer.passed_at) / 8 + 1);
    /* Many threads may have read the same history, which a larger budget would only make longer. */
    if (!hp_pausing())
        read = hp_min(read,
                      hp_heap_live() + hp_chain_budget() + hp_load(&hp_thread_records) * HP_PAGE);
    size_t scale = (LEAST_SCALE + hp_min(hp_heap_live(), LARGEST_HEAP) +
                    (hp_pausing() ? 2 : 4) * hp_min(read, 2 * pacer.read_before + HP_MIB)) /
                   HP_KIB;
    /* What the process frees in the time that a grace period costs. */
    size_t paid = (total - pacer.freed_then) / HP_KIB * pacer.cost / elapsed;
    size_t budget = hp_max(square_root(hp_min(paid, scale / 9) * scale) * HP_KIB, HP_LEAST_BUDGET);
    /* That alone would let a dear trace take most of the time. Memory then grows with what it read,
     * and with the threads that it visited. */
    size_t most = 2 * read + hp_min(hp_load(&hp_thread_records) * 64 * HP_KIB, 2 * LEAST_SCALE);
    budget = hp_max(budget, hp_min(hp_less(3 * paid * HP_KIB, 16 * HP_MIB), most));
    /* Check mode has pages for few blocks, and so lets few wait. */
    if (hp_options.mode == HP_MODE_CHECK)
        budget = hp_min(budget, 8 * HP_MIB + read / 8);
    set_slack(now);
    pacer.passed_at = now;
    pacer.freed_then = total;
    pacer.read_before = read;
    hp_raise(&pacer.covered, freed);
    hp_store(&hp_footprint.reserve, budget + HP_MIB);
    return budget;
}

size_t hp_pacer_limit(size_t budget)
{
    return budget + budget / 2 + hp_load(&pacer.slack) + hp_backlog_weight(&hp_heap_domain);
}

void hp_pacer_waiting(void)
{
    if (!hp_load(&pacer.waiting_since))
        hp_store(&pacer.waiting_since, hp_os_now());
}
