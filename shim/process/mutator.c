/* Sets up what the shim knows of each thread. */
#include "mutator.h"

#include <sys/resource.h>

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
    record->mutator.thread = thread;
    record->mutator.warned = false;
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
