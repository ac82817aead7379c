/* Chooses between a pause, a trace of the only thread, and rounds. */
#include "collector.h"

#include "coordinator.h"
#include "options/options.h"
#include "pause.h"
#include "process/process.h"
#include "round.h"

bool hp_may_collect(const struct hp_thread *self)
{
    return !hp_load(&hp_heap_of(self)->in_allocator) &&
           hp_load(&hp_mutator_of(self)->state) < HP_PARKED &&
           (!hp_process_of(self)->shares_memory || hp_process_owns_memory()) && hp_fork_catch_up();
}

/* Only the kernel knows of a thread that the program has cloned with an instruction of its own. */
static bool is_alone(void)
{
    if (hp_process_is_single_threaded() && hp_os_task_count() > 1)
        hp_process_note_clone();
    return hp_process_is_single_threaded();
}

static void step(const struct hp_safepoint *at, bool ask, bool paired)
{
    if (hp_pausing()) {
        hp_pause(at, atomic_load(&hp_rounds.closed));
    } else if (is_alone()) {
        hp_round_alone(at);
    } else {
        hp_round_open(paired);
        hp_round_answer(at);
        hp_coordinate(at->self, ask);
    }
}

void hp_collect_step(const struct hp_safepoint *at, bool ask)
{
    step(at, ask, true);
}

static bool has_been_traced(uint64_t stamp)
{
    uint64_t spoilt = hp_pausing() ? 0 : atomic_load(&hp_rounds.spoilt);
    return atomic_load(&hp_rounds.traced) >= hp_max(stamp, spoilt) + 2;
}

bool hp_collect_past(const struct hp_safepoint *at, uint64_t stamp, uint64_t patience, bool paired)
{
    uint64_t deadline = hp_os_now() + patience;
    atomic_fetch_add(&hp_rounds.waiters, 1);
    while (!has_been_traced(stamp)) {
        uint64_t closed = atomic_load(&hp_rounds.closed);
        uint32_t seen = atomic_load(&hp_rounds.progress);
        step(at, true, paired);
        if (atomic_load(&hp_rounds.closed) != closed)
            continue;
        if (hp_load(&hp_rounds.waited) > HP_LONGEST_WAIT || hp_os_now() >= deadline ||
            hp_process_is_single_threaded())
            break;
        hp_grace_sleep(seen);
    }
    atomic_fetch_sub(&hp_rounds.waiters, 1);
    return atomic_load(&hp_rounds.grace.passed) > stamp;
}
