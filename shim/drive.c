/* The driver: whichever thread is, for a moment, collecting the answers to the open round.
 *
 * It first learns which threads there are, then goes through the strangers and then through the
 * records. That order matters, because a stranger may register at any time. */
#include "ask.h"
#include "census.h"
#include "fork.h"
#include "message.h"
#include "quiet.h"
#include "round.h"

/* When a thread is reported: soon if it is seen to block every signal, otherwise late, because
 * it may only be waiting for a processor. */
#define REPORT_MASKED (200 * HP_MS)
#define REPORT_ANY (2 * HP_SECOND)
/* A longer pause between two attempts does not count: the whole process may have been stopped. */
#define LONGEST_STEP (50 * HP_MS)

static atomic_bool driving;

/* The driver's. */
static struct {
    uint64_t round;
    bool counted; /* the census is done */
    bool strangers_answered;
    struct hp_thread *cursor; /* every record before it is done */
    uint64_t last_asked, next_review, next_chase;
} state;

/* The running thread that the driver last stopped at, so that others need not look again. */
static struct hp_roots *_Atomic laggard;

static bool has_answered(const struct hp_roots *roots)
{
    return hp_acquire(&roots->answered) >= state.round;
}

static bool is_done(struct hp_roots *own, struct hp_thread *thread)
{
    struct hp_roots *roots = &hp_shim_of(thread)->roots;
    if (hp_thread_has_begun(thread) &&
        (has_answered(roots) || hp_round_visit(own, roots, state.round)))
        return true;
    if (hp_thread_life(thread) == HP_EXITING)
        hp_thread_reap(thread, false);
    return !hp_thread_has_begun(thread) && hp_round_visit_absent(own, roots, state.round);
}

static bool collect(struct hp_roots *own)
{
    if (!state.counted && !(state.counted = hp_census_take()))
        return false;
    if (!state.strangers_answered) {
        if (!(state.strangers_answered = hp_census_all_answered(state.round)))
            return false;
        state.cursor = atomic_load(&hp_threads);
    }
    while (state.cursor && is_done(own, state.cursor)) {
        hp_race_point();
        state.cursor = state.cursor->next;
    }
    hp_release(&laggard, state.cursor ? &hp_shim_of(state.cursor)->roots : NULL);
    return !state.cursor;
}

/* The shim blocks signals too, and a thread may lose its processor there. So a thread counts as
 * masked only if two reviews find it so, and one that gets no processor is not to blame at all. */
static uint64_t patience_with(struct hp_shim_thread *thread, pid_t tid, const struct hp_task *task)
{
    uint64_t ran = hp_os_thread_time(tid);
    bool first = thread->reviewed.round != state.round, was_masked = thread->reviewed.masked;
    if (first) {
        thread->reviewed.round = state.round;
        thread->reviewed.ran = ran;
    }
    thread->reviewed.masked = task->masks_all && !hp_load(&thread->roots.busy) &&
                              hp_thread_life(&thread->core) == HP_RUNNING;
    if (first || (task->running && ran && ran - thread->reviewed.ran < 10 * HP_MS))
        return UINT64_MAX;
    return was_masked && thread->reviewed.masked ? REPORT_MASKED : REPORT_ANY;
}

static void review(struct hp_roots *roots, pid_t tid)
{
    struct hp_task task = {.name = "?"};
    hp_os_task(tid, &task);
    uint64_t patience =
        roots->thread ? patience_with(hp_shim_of(roots->thread), tid, &task) : REPORT_ANY;
    /* The driver may have lost its own processor since it last looked. */
    if (hp_load(&hp_rounds.waited) < patience || has_answered(roots) ||
        hp_load(&roots->stance) >= HP_PARKED)
        return;
    hp_store(&roots->unresponsive, true);
    if (roots->warned)
        return;
    roots->warned = true;
    hp_count(&hp_rounds.unresponsive, 1);
    hp_warn("thread %d (%s) does not answer signal %d, so freed blocks are kept until it does; "
            "unblock that signal in it, or use HP_MODE=explicit",
            tid, task.name, hp_ask_signal());
}

static void ask_everyone(struct hp_roots *own)
{
    uint64_t now = hp_os_now();
    if (state.last_asked)
        hp_count(&hp_rounds.waited, hp_min(now - state.last_asked, LONGEST_STEP));
    state.last_asked = now;
    uint64_t waited = hp_load(&hp_rounds.waited);
    /* A thread that has been asked is looked at again now and then: it may have died. */
    bool chase = waited >= state.next_chase, reviewing = waited >= state.next_review;
    if (chase)
        state.next_chase = waited + hp_max(waited / 4, 200 * HP_US);
    if (reviewing)
        state.next_review = waited + REPORT_MASKED / 2;
    if (!chase && !reviewing && hp_load(&laggard) &&
        hp_load(&hp_load(&laggard)->stance) != HP_ACTIVE)
        return;

    hp_ask_prepare(waited);
    hp_census_ask(state.round, reviewing ? review : NULL);
    HP_FOR_EACH_THREAD (thread) {
        struct hp_roots *roots = &hp_shim_of(thread)->roots;
        if (roots == own || !hp_thread_has_begun(thread) || has_answered(roots))
            continue;
        if (hp_load(&roots->stance) == HP_ASKED && hp_thread_reap(thread, waited > HP_MS))
            continue;
        pid_t tid = hp_thread_tid(thread);
        if (!hp_ask(roots, tid))
            hp_thread_vacate(thread, tid);
        else if (reviewing && hp_load(&roots->stance) < HP_PARKED)
            review(roots, tid);
    }
}

static struct hp_roots *own_roots(void)
{
    return hp_self ? &hp_me()->roots : NULL;
}

static bool try_lock(uint64_t *mask)
{
    if (hp_load(&driving))
        return false;
    /* A handler of the program's that ran now could hold up every round. */
    *mask = hp_quiet_begin(own_roots());
    if (!atomic_exchange(&driving, true))
        return true;
    hp_quiet_end(own_roots(), *mask);
    return false;
}

uint64_t hp_drive_lock(void)
{
    uint64_t mask;
    for (unsigned steps = 0; !try_lock(&mask); steps++)
        hp_os_pause(steps);
    return mask;
}

void hp_drive_unlock(uint64_t mask)
{
    hp_release(&driving, false);
    hp_quiet_end(own_roots(), mask);
}

void hp_drive_ask(bool (*wanted)(const struct hp_shim_thread *thread))
{
    uint64_t mask;
    if (hp_fork_is_unseen() || !hp_shim_owns_memory() || !try_lock(&mask))
        return;
    hp_ask_prepare(0);
    HP_FOR_EACH_THREAD (thread)
        if (hp_thread_life(thread) == HP_RUNNING && wanted(hp_shim_of(thread)))
            hp_ask(&hp_shim_of(thread)->roots, hp_thread_tid(thread));
    hp_drive_unlock(mask);
}

static bool is_held_up(uint64_t round)
{
    const struct hp_roots *roots = hp_acquire(&laggard);
    return roots && hp_load(&roots->answered) < round && hp_load(&roots->stance) < HP_PARKED &&
           hp_thread_life(roots->thread) == HP_RUNNING;
}

void hp_drive(struct hp_shim_thread *me, bool ask)
{
    uint64_t mask;
    if (!hp_round_is_open() || (!ask && is_held_up(hp_load(&hp_rounds.opened))) || !try_lock(&mask))
        return;
    hp_store(&me->roots.busy, true);
    uint64_t round = atomic_load(&hp_rounds.opened);
    if (state.round != round) {
        memset(&state, 0, sizeof state);
        state.round = round;
        state.next_review = REPORT_MASKED / 2;
    }
    if (hp_load(&hp_rounds.closed) != round) {
        if (collect(&me->roots))
            hp_round_close(round);
        else if (ask)
            ask_everyone(&me->roots);
    }
    hp_release(&me->roots.busy, false);
    hp_drive_unlock(mask);
}

void hp_drive_after_fork(void)
{
    state.round = 0;
    hp_store(&laggard, NULL);
    hp_store(&driving, false);
}
