/* Ends grace periods, and wakes the threads that wait for them. */
#include "grace.h"

#include "process/handshake_signal.h"
#include "process/process.h"
#include "process/signal_deferral.h"
#include "reclaim/fence.h"
#include "reclaim/hazards.h"
#include "trace/notes.h"
#include "trace/pacer.h"

/* What a signal costs its sender and its receiver, beside what is measured. */
#define NS_PER_SIGNAL 3000

struct hp_rounds hp_rounds = {.grace = {.opened = 1, .budget = HP_LEAST_BUDGET}, .closed = 1};

static uint64_t signals_before, surprises_before, section_at_close; /* the coordinator's */

HP_ARCH_CALL_SPILLED(hp_at_safepoint);

void hp_grace_end_trace(struct hp_trace *trace)
{
    hp_pacer_spent(0, trace->bytes_read);
    if (trace->cuts)
        atomic_fetch_add(&hp_rounds.cuts, trace->cuts);
    hp_trace_end(trace);
}

static void wake(int threads)
{
    /* Pairs with the waiter, which counts itself before it looks at the answers. */
    hp_fence();
    if (!atomic_load(&hp_rounds.waiters))
        return;
    atomic_fetch_add(&hp_rounds.progress, 1);
    hp_os_futex_wake(&hp_rounds.progress, threads);
}

void hp_grace_notify(void)
{
    wake(1);
}

void hp_grace_sleep(uint32_t seen)
{
    hp_os_futex_wait(&hp_rounds.progress, seen, 200 * HP_US + hp_load(&hp_rounds.waited) / 16);
}

void hp_grace_close(uint64_t round, bool traced, uint64_t freed, bool whole)
{
    uint64_t signals = hp_load(&hp_handshake_signals), surprises = hp_deferral_review();
    hp_pacer_spent((signals - signals_before) * NS_PER_SIGNAL, 0);
    signals_before = signals;
    if (surprises != surprises_before)
        atomic_store(&hp_rounds.spoilt, round);
    surprises_before = surprises;

    uint64_t oldest = hp_sections_oldest();
    if (traced) {
        hp_store(&hp_rounds.grace.budget, hp_pacer_passed(freed));
        hp_notes_advance();
        /* What a section that had ended by the last close handed on, this round has found. */
        atomic_store(&hp_rounds.grace.oldest_section, whole ? oldest : section_at_close);
        if (!hp_process_is_halted() && round >= hp_load(&hp_rounds.spoilt) + 2)
            atomic_store(&hp_rounds.grace.passed, round - 1);
        atomic_store(&hp_rounds.traced, round);
    }
    section_at_close = oldest;
    hp_count(&hp_rounds.count, 1);
    hp_store(&hp_rounds.waited, 0);
    atomic_store(&hp_rounds.closed, round);
    wake(INT32_MAX);
}
