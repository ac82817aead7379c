/* Gives each new thread its record before it exists, so that its argument is never unheld. */
#include <pthread.h>
#include <threads.h>

#include "collect/round.h"
#include "heap/backing.h"
#include "heap/mimalloc_api.h"
#include "libc/next.h"
#include "process/process.h"
#include "start.h"

/* Runs before any destructor. `unused` is a record that the thread turned out not to need. */
static void finish(void *unused)
{
    /* The program's thread_local destructors may still use mimalloc heaps of their own. */
    if (!hp_mimalloc_is_shared())
        hp_backing_thread_exit(hp_heap_of(hp_self), false);
    if (unused) {
        atomic_store(&hp_mutator_of(unused)->argument, NULL);
        hp_thread_abandon(unused);
    }
}

/* glibc puts the thread pointer near the top of the stack's mapping. */
static void describe_own_stack(struct hp_process_thread *record, uintptr_t top)
{
    uintptr_t pointer = hp_arch_thread_pointer(), low = hp_less(pointer, record->stack_size);
    hp_stack_set(&record->mutator, low, top);
    record->mutator.stack_floor = hp_less(pointer, record->stack_limit);
    record->mutator.stack_sparse = record->stack_sparse;
}

/* Returns the record if the thread has no use for it: a signal handler that ran first has made
 * another. It then goes on holding the argument. */
HP_NOINLINE static struct hp_thread *enter(struct hp_process_thread *record, uintptr_t stack_top)
{
    uint64_t mask = hp_os_sigmask(SIG_BLOCK, UINT64_MAX);
    bool registered = hp_self;
    if (!registered) {
        describe_own_stack(record, stack_top);
        hp_thread_enter(&record->heap.core, &mask);
    }
    hp_os_sigmask(SIG_SETMASK, mask);
    return registered ? &record->heap.core : NULL;
}

HP_NOINLINE static void *call_routine(struct hp_process_thread *record)
{
    void *argument = atomic_load(&record->mutator.argument);
    if (record == hp_process_of(hp_self))
        atomic_store(&record->mutator.argument, NULL);
    return record->routine(argument);
}

/* A C11 thread's routine returns an int, which comes back in the same register. */
static void *run(void *record)
{
    void *result;
    pthread_cleanup_push(finish, enter(record, (uintptr_t)__builtin_dwarf_cfa()));
    result = call_routine(record);
    pthread_cleanup_pop(true);
    return result;
}

/* From its cache glibc may take a stack of up to four times the size, with the guard. */
static void describe_stack(struct hp_process_thread *record, const pthread_attr_t *attributes)
{
    enum { LEAST_GUARD = 64 * HP_KIB }; /* on aarch64 */
    pthread_attr_t defaults;
    void *low;
    size_t given, guard;
    pthread_attr_init(&defaults);
    attributes = attributes ? attributes : &defaults;
    pthread_attr_getstacksize(attributes, &record->stack_size);
    pthread_attr_getguardsize(attributes, &guard);
    /* glibc keeps the top, which is 0 unless the program has supplied a stack. */
    pthread_attr_getstack(attributes, &low, &given);
    uintptr_t top = low ? (uintptr_t)low + given : 0;
    record->stack_sparse = top ? hp_sparse_flag((uintptr_t)low, top) : HP_SPARSE;
    record->stack_limit =
        top ? record->stack_size : 4 * (record->stack_size + hp_max(guard, LEAST_GUARD));
    pthread_attr_destroy(&defaults);
}

static struct hp_process_thread *prepare(void *(*routine)(void *), void *argument,
                                         const pthread_attr_t *attributes)
{
    hp_fork_catch_up();
    struct hp_thread *self = hp_shim_enter();
    struct hp_process_thread *record = self ? hp_process_of(hp_thread_claim()) : NULL;
    if (!record)
        return NULL;
    void *volatile held = argument;
    record->routine = routine;
    describe_stack(record, attributes);
    atomic_store(&record->mutator.argument, argument);
    hp_thread_announce(&record->heap.core);
    hp_race_point();
    /* The open round may have gone past the record already. */
    if (hp_tracing())
        hp_at_safepoint(self, hp_round_answer_at);
    (void)held;
    return record;
}

HP_INTERPOSE(pthread_create);
HP_EXPORT int pthread_create(pthread_t *thread, const pthread_attr_t *attributes,
                             void *(*routine)(void *), void *argument)
{
    struct hp_process_thread *record = prepare(routine, argument, attributes);
    if (!record)
        return EAGAIN;
    int error = HP_NEXT(pthread_create)(thread, attributes, run, record);
    if (error) {
        atomic_store(&record->mutator.argument, NULL);
        hp_thread_abandon(&record->heap.core);
    }
    return error;
}

/* glibc's threads of the two standards differ only in the type of their result. */
HP_INTERPOSE(thrd_create);
HP_EXPORT int thrd_create(thrd_t *thread, thrd_start_t routine, void *argument)
{
    int error = pthread_create(thread, NULL, (void *(*)(void *))(uintptr_t)routine, argument);
    return !error ? thrd_success : error == ENOMEM ? thrd_nomem : thrd_error;
}
