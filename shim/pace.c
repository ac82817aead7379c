/* Paces rounds by each list's backlog.
 *
 * At the end of a batch a thread opens a round, unless another has since its last one. Busy
 * threads answer at their next tick and parked ones are visited, so usually no signal is sent.
 * As the backlog grows the thread asks with signals, and in the end it waits, so that memory stays
 * bounded when the others get no processor; but never for long, since one may be unable to answer.
 */
#include "pace.h"

#include <errno.h>

#include "backing.h"
#include "census.h"
#include "check.h"
#include "fork.h"
#include "round.h"
#include "scan.h"
#include "stats.h"

/* Backlogs, in quarters of a batch. */
#define ASK_AT 10
#define WAIT_AT 16
#define WAIT_FOR_LARGE_AT 128 /* a few large blocks are no sign of a starved thread */

#define FREEING_ROUNDS 16

#define LONGEST_WAIT (500 * HP_MS)
#define BRIEF_WAIT (100 * HP_US) /* two signals to a thread that has a processor */
#define IDLE_WAIT (2 * HP_MS)
#define IDLE_BYTES (768 * HP_KIB)

/* Blocks that wait for rounds; not those that the last scan found pinned. */
static size_t waiting_blocks(const struct hp_list *list)
{
    return hp_less(hp_load(&list->stored), list->kept + list->unswept);
}

static size_t backlog(const struct hp_list *list)
{
    return waiting_blocks(list) * HP_MIN_CHARGE / 2 +
           hp_less(hp_load(&list->stored_bytes), list->kept_bytes + list->unswept_bytes);
}

/* The child of a vfork would take its parent's threads for gone. */
static bool may_work(const struct hp_shim_thread *me)
{
    return !hp_load(&me->in_allocator) && (!me->shares_memory || hp_shim_owns_memory()) &&
           hp_fork_catch_up();
}

/* Only the kernel knows of a thread that the program has cloned with an instruction of its own. */
static bool is_alone(void)
{
    if (hp_census_alone() && hp_os_task_count() > 1)
        hp_census_note_clone();
    return hp_census_alone();
}

static bool has_had_two_rounds(uint64_t stamp)
{
    uint64_t closed = atomic_load(&hp_rounds.closed);
    return closed >= hp_max(stamp, atomic_load(&hp_rounds.spoilt)) + 2;
}

/* Runs rounds until all that is stamped by now has passed, or `patience` is used up. */
static bool run_rounds(struct hp_shim_thread *me, const struct hp_queue *ignored, uint64_t patience)
{
    uint64_t stamp = atomic_load(&hp_rounds.opened), deadline = hp_os_now() + patience;
    if (is_alone())
        hp_round_alone(me, ignored);
    for (unsigned steps = 0; !has_had_two_rounds(stamp) && !hp_census_alone();) {
        hp_round_open();
        hp_round_answer(me, ignored);
        hp_drive(me, true);
        if (!hp_round_is_open()) {
            steps = 0;
            continue;
        }
        if (hp_load(&hp_rounds.waited) > LONGEST_WAIT || hp_os_now() >= deadline)
            break;
        if (patience <= BRIEF_WAIT)
            hp_arch_relax();
        else
            hp_os_pause((unsigned)hp_min(28 + steps++, 200));
    }
    return atomic_load(&hp_rounds.passed) > stamp;
}

static void keep_pace(struct hp_shim_thread *me, struct hp_list *list, bool full)
{
    /* Check mode has room for few blocks, and so lets few wait. */
    size_t quarter = hp_max(hp_batch_charge(list->queue) / (hp_checking() ? 64 : 4), 1);
    size_t behind = backlog(list) / quarter;
    bool small_pool = hp_load(&list->queue->capacity);
    bool ask = behind >= ASK_AT || (full && hp_round_is_open());
    if (behind >= ASK_AT || (full && atomic_load(&hp_rounds.opened) == list->batch_stamp))
        hp_round_open();
    if (full)
        list->batch_stamp = atomic_load(&hp_rounds.opened);
    hp_round_answer(me, NULL);
    if (list->oldest_stamp != UINT64_MAX)
        hp_drive(me, ask);
    if (!list->unswept && list->oldest_stamp < atomic_load(&hp_rounds.passed))
        hp_list_begin_scan(list);

    behind = backlog(list) / quarter;
    bool many = small_pool || waiting_blocks(list) * 8 * HP_MIN_CHARGE >= quarter * WAIT_AT;
    if (full && behind >= ASK_AT) {
        if (behind >= (many ? WAIT_AT : WAIT_FOR_LARGE_AT))
            run_rounds(me, NULL, LONGEST_WAIT);
        else if (!many)
            run_rounds(me, NULL, BRIEF_WAIT);
        if (list->oldest_stamp < atomic_load(&hp_rounds.passed))
            hp_list_scan(list);
    }
}

static void tick(struct hp_list *list, bool full)
{
    struct hp_shim_thread *me = hp_shim_of(list->thread);
    if (!may_work(me))
        return;
    me->in_handler = false;
    if (list->unswept)
        hp_list_continue_scan(list);
    if (hp_load(&me->roots.freeing) != FREEING_ROUNDS)
        hp_store(&me->roots.freeing, FREEING_ROUNDS);
    if (!(full ? is_alone() : hp_census_alone())) {
        keep_pace(me, list, full);
    } else if (full) {
        hp_round_alone(me, NULL);
        hp_list_begin_scan(list);
    }
    me->settle |=
        !list->queue->kind->calls_back &&
        hp_load(&list->stored_bytes) + hp_max(hp_batch_charge(list->queue), HP_CACHE_BYTES) >
            IDLE_BYTES;
}

static bool flush(struct hp_thread *self, const struct hp_queue *queue)
{
    return may_work(hp_shim_of(self)) && run_rounds(hp_shim_of(self), queue, 2 * LONGEST_WAIT);
}

static bool is_blocked(const struct hp_thread *thread)
{
    return hp_load(&hp_shim_of(thread)->roots.stance) >= HP_PARKED;
}

const struct hp_gate hp_gate = {
    .opened = &hp_rounds.opened,
    .passed = &hp_rounds.passed,
    .oldest_section = &hp_rounds.oldest_section,
    .tick = tick,
    .flush = flush,
    .is_blocked = is_blocked,
    .least_batch = &hp_rounds.least_batch,
    .batches = WAIT_AT / 4 + 2,
};

void hp_pace_refresh(struct hp_shim_thread *me)
{
    if (may_work(me) && hp_stats_of_process().pending)
        run_rounds(me, NULL, 10 * IDLE_WAIT);
}

bool hp_pace_may_tidy(const struct hp_shim_thread *me, uint64_t now)
{
    return now >= me->tidy_after;
}

void hp_pace_tidied(struct hp_shim_thread *me, uint64_t start)
{
    enum { SHARE = 20, CREDIT = 20 * HP_MS };
    me->tidy_after = hp_max(me->tidy_after, hp_less(start, CREDIT)) + SHARE * (hp_os_now() - start);
}

/* Nothing says whether the call ahead will block for long. */
void hp_pace_settle(struct hp_shim_thread *me)
{
    uint64_t start = hp_os_now();
    if (me->in_handler || !hp_pace_may_tidy(me, start) || !may_work(me))
        return;
    int saved_errno = errno;
    me->settle = false;
    me->cache.idle = true;
    HP_FOR_EACH_OWN_LIST (list, &me->core) {
        if (list->queue->kind->calls_back)
            continue;
        hp_list_drain(list, list);
        /* The first scan uses up old pins, such as that from the free of a block itself. */
        for (int pass = 0;
             pass < 2 && hp_load(&list->stored_bytes) + hp_cache_bytes(&me->cache) > IDLE_BYTES;
             pass++) {
            run_rounds(me, NULL, IDLE_WAIT);
            hp_backing_drop_cache(me);
            hp_list_scan(list);
        }
    }
    me->cache.idle = false;
    hp_pace_tidied(me, start);
    errno = saved_errno;
}
