/* The heavy fence: membarrier(), and real fences in every reader where that is denied.
 *
 * The switch is the hard part. When membarrier() first fails, a reader may have just read its
 * `slow` flag as 0, with its hazard still in a store buffer, and nothing can force that out any
 * more. So the flags are set, and no scan proceeds until each thread is known to have drained
 * its buffer since: it has run a real fence, or been off its processor, or run for far longer
 * than any processor keeps a store. A reader tests its flag after the store, so whatever it
 * publishes later is fenced. */
#include "fence.h"

#include "hazards.h"
#include "options/options.h"
#include "sys/message.h"
#include "sys/os.h"

/* Five ticks of the slowest kernel timer, each of which drains the buffer. A processor that gets no
 * ticks (nohz_full) is trusted to do that by itself. */
#define LONG_RUN (50 * HP_MS)
/* The least that a switch takes. It covers a thread without a record that uses another's guard. */
#define GRACE (10 * HP_MS)
/* Limits on the wait for another thread's fence. */
#define LEAST_PATIENCE (50 * HP_US)
#define MOST_PATIENCE (2 * HP_MS)

enum state { ASYMMETRIC, SETTING_FLAGS, DRAINING, SYMMETRIC };

static _Atomic uint64_t state; /* only rises */
static _Atomic uint64_t flags_set_at;
static _Atomic uint64_t begun_epoch, fenced_epoch; /* only rise */
static _Atomic uint64_t last_fence_ns;

void hp_fence_start(void)
{
    if (hp_options.fence != HP_FENCE_SEQ_CST && hp_os_membarrier_register())
        return;
    if (hp_options.fence == HP_FENCE_MEMBARRIER)
        hp_warn("HP_FENCE: the kernel refuses membarrier, so readers use seq_cst fences");
    atomic_store(&state, SYMMETRIC);
}

static void slow_down(hp_guard *guards, size_t count)
{
    for (size_t i = 0; i < count; i++)
        __atomic_store_n(&guards[i].slow, HP_ABI_SLOW, __ATOMIC_RELAXED);
}

void hp_fence_join(struct hp_thread *thread)
{
    /* Linking, then this load; in the switch, the store, then the walk. All are sequentially
     * consistent, so one of the two sets the flags. */
    if (atomic_load(&state) == ASYMMETRIC)
        return;
    __atomic_store_n(&thread->abi.slow, HP_ABI_SLOW, __ATOMIC_RELAXED);
    slow_down(thread->abi.guards, HP_ABI_GUARDS);
    HP_FOR_EACH_GUARD_PAGE (page, thread)
        slow_down(page->guards, HP_PAGE_GUARDS);
}

void hp_fence_full(struct hp_thread *self)
{
    bool acknowledge = hp_unlikely(hp_acquire(&state) == DRAINING);
    /* Orders the store of a hazard before the second load of its source. Pairs with the fence
     * in hp_fence_heavy(); without it both sides could read old values. */
    hp_fence();
    if (acknowledge)
        hp_release(&self->fenced, true);
}

static bool has_drained(struct hp_thread *thread)
{
    if (hp_acquire(&thread->fenced) || thread == hp_self || !hp_thread_has_begun(thread) ||
        hp_thread_reap(thread, true))
        return true;
    pid_t tid = hp_thread_tid(thread);
    uint64_t first = 0, before = hp_os_thread_time(tid);
    if (!before)
        return false;
    if (atomic_compare_exchange_strong(&thread->time_at_switch, &first, before))
        first = before;
    hp_os_yield();
    return hp_os_thread_time(tid) == before || before > first + LONG_RUN;
}

/* Any number of threads may be in here; none waits for another. */
HP_COLD static bool finish_switch(void)
{
    hp_raise(&state, SETTING_FLAGS);
    if (atomic_load(&state) == SETTING_FLAGS) {
        HP_FOR_EACH_THREAD (thread)
            hp_fence_join(thread);
        hp_fence();
        hp_raise(&flags_set_at, hp_os_now());
        hp_raise(&state, DRAINING);
    }
    hp_race_point();
    bool drained = true;
    HP_FOR_EACH_THREAD (thread) {
        if (has_drained(thread))
            hp_release(&thread->fenced, true);
        else
            drained = false;
    }
    if (!drained || hp_os_now() < atomic_load(&flags_set_at) + GRACE)
        return false;
    hp_raise(&state, SYMMETRIC);
    return true;
}

bool hp_fence_heavy(void)
{
    uint64_t now = atomic_load(&state);
    if (now == ASYMMETRIC && hp_os_membarrier())
        return true;
    if (now != SYMMETRIC && !finish_switch())
        return false;
    /* Orders the unlinking of retired blocks before the loads of hazards. Pairs with
     * hp_fence_full(). */
    hp_fence();
    return true;
}

uint64_t hp_fence_epoch(void)
{
    uint64_t start = hp_os_now(), epoch = hp_clock_advance();
    hp_raise(&begun_epoch, epoch);
    hp_race_point();
    if (!hp_fence_heavy())
        return 0;
    hp_raise(&fenced_epoch, epoch);
    hp_store(&last_fence_ns, hp_os_now() - start);
    return epoch;
}

uint64_t hp_fence_last_epoch(void)
{
    return atomic_load(&fenced_epoch);
}

uint64_t hp_fence_next_epoch(void)
{
    return hp_load(&begun_epoch);
}

uint64_t hp_fence_last_ns(void)
{
    return hp_load(&last_fence_ns);
}

/* The kernel runs one membarrier() at a time, so a call of our own would wait for this one too.
 * But if it takes twice as long as the last, its thread has probably lost its processor. */
bool hp_fence_await(uint64_t epoch)
{
    uint64_t patience = hp_min(hp_max(2 * hp_load(&last_fence_ns), LEAST_PATIENCE), MOST_PATIENCE);
    for (uint64_t end = hp_os_now() + patience; hp_fence_last_epoch() < epoch; hp_os_pause(0))
        if (hp_os_now() >= end)
            return false;
    return true;
}

const char *hp_fence_name(void)
{
    return hp_load(&state) == ASYMMETRIC ? "membarrier" : "seq_cst";
}
