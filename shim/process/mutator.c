/* Sets up what the shim knows of each thread. */
#include "mutator.h"

#include <sys/resource.h>

#include "sys/arena.h"

/* How far a stack may reach whose size is not known. The kernel leaves the main one this much. */
#define STACK_LIMIT (128 * HP_MIB)

extern void *__libc_stack_end;

static size_t main_stack_limit; /* written once, at start */

void hp_stack_start(void)
{
    struct rlimit limit = {0};
    getrlimit(RLIMIT_STACK, &limit);
    main_stack_limit = hp_max(hp_min(limit.rlim_cur, 512 * STACK_LIMIT), STACK_LIMIT);
}

void hp_stack_set(struct hp_mutator *mutator, uintptr_t low, uintptr_t high)
{
    mutator->thread_pointer = hp_arch_thread_pointer();
    mutator->stack = (struct hp_bounds){low, high};
    mutator->stack_verified = mutator->stack_floor = low;
    mutator->stack_sparse = HP_SPARSE;
    mutator->stack_is_exact = true;
    mutator->signal_stack = (struct hp_bounds){0};
    mutator->left_context = NULL;
}

/* glibc puts the descriptor of every thread but the first at the top of its stack. */
void hp_stack_guess(struct hp_mutator *mutator)
{
    bool first = hp_os_tid() == hp_os_pid();
    uintptr_t high = first ? (uintptr_t)__libc_stack_end : hp_arch_thread_pointer();
    hp_stack_set(mutator, hp_less(high, first ? main_stack_limit : STACK_LIMIT), high);
    mutator->stack_verified = high;
    mutator->stack_is_exact = false;
}

void hp_mutator_claimed(struct hp_thread *thread)
{
    struct hp_process_thread *record = hp_process_of(thread);
    record->shares_memory = record->in_handler = false;
    record->stack_size = 0;
    for (size_t key = 0; key < hp_load(&record->specific_count); key++)
        record->specific[key] = NULL;
    record->mutator.thread = thread;
    record->mutator.warned = false;
    record->mutator.excuses = 0;
    hp_store(&record->mutator.unresponsive, false);
    hp_store(&record->mutator.argument, NULL);
    hp_store(&record->mutator.answered, 0);
    atomic_store(&record->mutator.state, HP_ACTIVE);
}

void hp_mutator_after_fork(struct hp_thread *thread)
{
    struct hp_mutator *mutator = hp_mutator_of(thread);
    hp_store(&mutator->state, HP_ACTIVE);
    if (thread == hp_self)
        return;
    hp_store(&mutator->busy, false);
    hp_store(&mutator->left_open, 0);
    hp_store(&mutator->argument, NULL);
}

bool hp_mutator_set_specific(struct hp_thread *self, unsigned key, const void *value)
{
    struct hp_process_thread *record = hp_process_of(self);
    size_t count = hp_load(&record->specific_count);
    if (key >= count) {
        size_t larger = hp_round_up(hp_max(2 * count, key + 1), 16);
        const void **values = hp_arena_alloc(larger * sizeof *values);
        if (!values)
            return false;
        for (size_t i = 0; i < count; i++)
            values[i] = record->specific[i];
        atomic_signal_fence(memory_order_seq_cst);
        record->specific = values;
        hp_release(&record->specific_count, larger);
    }
    record->specific[key] = value;
    return true;
}
