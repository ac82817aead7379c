/* Signals the threads that owe an answer, and names those that never give one. */
#include "stragglers.h"

#include "grace.h"
#include "process/handshake.h"
#include "process/handshake_signal.h"
#include "process/thread_discovery.h"
#include "sys/message.h"
#include "trace/trace_thread.h"

/* When a thread is reported: soon if it is seen to block every signal, otherwise late, because
 * it may only be waiting for a processor. */
#define REPORT_MASKED (200 * HP_MS)
#define REPORT_ANY (2 * HP_SECOND)
/* A longer pause between two attempts does not count: the whole process may have been stopped. */
#define LONGEST_STEP (50 * HP_MS)

/* The coordinator's, since the last close. */
static struct {
    uint64_t closed, round;
    uint64_t last_asked, next_review, next_chase;
} state;

static bool has_answered(const struct hp_mutator *mutator)
{
    return hp_acquire(&mutator->answered) >= state.round;
}

/* The shim blocks signals too, and a thread may lose its processor there. So a thread counts as
 * masked only if two reviews find it so, and one that gets no processor is not to blame at all. */
static uint64_t patience_with(struct hp_trace_thread *thread, pid_t tid, const struct hp_task *task)
{
    uint64_t ran = hp_os_thread_time(tid);
    bool first = thread->reviewed.round != state.closed, was_masked = thread->reviewed.masked;
    if (first) {
        thread->reviewed.round = state.closed;
        thread->reviewed.ran = ran;
    }
    thread->reviewed.masked = task->masks_all && !hp_load(&thread->process.mutator.busy) &&
                              hp_thread_life(&thread->process.heap.core) == HP_RUNNING;
    if (first || (task->running && ran && ran - thread->reviewed.ran < 10 * HP_MS))
        return UINT64_MAX;
    return was_masked && thread->reviewed.masked ? REPORT_MASKED : REPORT_ANY;
}

static void review(struct hp_mutator *mutator, pid_t tid)
{
    struct hp_task task = {.name = "?"};
    hp_os_task(tid, &task);
    uint64_t patience =
        mutator->thread ? patience_with(hp_trace_of(mutator->thread), tid, &task) : REPORT_ANY;
    /* The coordinator may have lost its own processor since it last looked. A thread that is busy
     * is answering, however long its trace takes. */
    if (hp_load(&hp_rounds.waited) < patience || hp_load(&mutator->busy) || has_answered(mutator) ||
        hp_load(&mutator->state) >= HP_PARKED)
        return;
    hp_store(&mutator->unresponsive, true);
    if (mutator->warned)
        return;
    mutator->warned = true;
    hp_count(&hp_rounds.unresponsive, 1);
    hp_warn("thread %d (%s) does not answer signal %d, so freed blocks are kept until it does; "
            "unblock that signal in it, or use HP_MODE=explicit",
            tid, task.name, hp_handshake_signal());
}

void hp_signal_stragglers(uint64_t round, bool all_signalled)
{
    if (state.closed != hp_load(&hp_rounds.closed)) {
        memset(&state, 0, sizeof state);
        state.closed = hp_load(&hp_rounds.closed);
        state.next_review = REPORT_MASKED / 2;
    }
    state.round = round;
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
    if (!chase && !reviewing && all_signalled)
        return;

    hp_handshake_prepare(waited);
    hp_discovery_signal(state.round, reviewing ? review : NULL);
    HP_FOR_EACH_THREAD (thread) {
        struct hp_mutator *mutator = hp_mutator_of(thread);
        if (thread == hp_self || !hp_thread_has_begun(thread) || has_answered(mutator) ||
            now < hp_load(&mutator->excused_until))
            continue;
        if (hp_load(&mutator->state) == HP_SIGNALLED && hp_thread_reap(thread, waited > HP_MS))
            continue;
        pid_t tid = hp_thread_tid(thread);
        if (!hp_handshake_send(mutator, tid))
            hp_thread_vacate(thread, tid);
        else if (reviewing && hp_load(&mutator->state) < HP_PARKED)
            review(mutator, tid);
    }
}

void hp_stragglers_after_fork(void)
{
    state.closed = 0;
}
