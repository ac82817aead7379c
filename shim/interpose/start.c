/* Starts the shim, from its constructor or from the first call that comes before that. */
#include "start.h"

#include <stdlib.h>

#include "background.h"
#include "collect/backpressure.h"
#include "collect/pause.h"
#include "collect/round.h"
#include "core.h"
#include "diagnose/check_signals.h"
#include "diagnose/diagnose_thread.h"
#include "diagnose/hidden_handler.h"
#include "diagnose/sample.h"
#include "diagnose/selectors.h"
#include "diagnose/shim_dump.h"
#include "diagnose/stall.h"
#include "diagnose/thread_backtrace.h"
#include "exit.h"
#include "fork.h"
#include "heap/backing.h"
#include "heap/block.h"
#include "heap/heap.h"
#include "libc/glibc.h"
#include "libc/modules.h"
#include "libc/next.h"
#include "libc/next_allocator.h"
#include "process/handshake.h"
#include "process/handshake_signal.h"
#include "process/process.h"
#include "process/signal_deferral.h"
#include "process/thread_discovery.h"
#include "sanitizer_check.h"
#include "stats/dump_thread.h"
#include "trace/roots.h"

atomic_bool hp_shim_started;
HP_TLS bool hp_malloc_was_called;

static _Atomic pid_t starter; /* the thread that starts the shim */

static size_t size_of(const void *pointer)
{
    struct hp_block block;
    return hp_block_find((uintptr_t)pointer, &block) ? block.size : 0;
}

static void thread_claimed(struct hp_thread *thread)
{
    hp_heap_thread_claimed(hp_heap_of(thread));
    hp_mutator_claimed(thread);
    hp_trace_of(thread)->idle_work = false;
    hp_trace_of(thread)->pins = (struct hp_pins){0};
    hp_store(&hp_diagnose_of(thread)->where, 0);
    hp_select_prepare(&hp_heap_of(thread)->cache);
    /* The caller is making a thread. A dump will say where that is, perhaps from a handler, where
     * it is too late to load anything. Loading any sooner would put the system's liblzma ahead of
     * one that a plugin brings. */
    if (hp_self && hp_options.stats[0])
        hp_unwinder_load();
}

/* Signals are blocked, so no trace can see the thread before this has described it. */
static uint64_t thread_entered(struct hp_thread *self)
{
    if (!hp_process_of(self)->stack_size)
        hp_stack_guess(hp_mutator_of(self));
    hp_discovery_settle(hp_thread_tid(self));
    /* glibc's own threads, and those with a mask in their attributes, begin with these blocked. */
    return hp_checking() ? HP_CHECK_SIGNALS : 0;
}

/* glibc keeps the stack of a thread that has exited, and the top of it stays resident. Its dead
 * words would hold blocks in every later pause. */
HP_NOINLINE static void wipe_dead_stack(const struct hp_mutator *mutator)
{
    enum { KEPT = 24 * HP_KIB };
    uintptr_t sp = (uintptr_t)__builtin_frame_address(0);
    if (mutator->stack_is_exact && hp_bounds_hold(mutator->stack, sp) &&
        sp - mutator->stack.low > 4 * KEPT)
        explicit_bzero(__builtin_alloca(KEPT), KEPT);
}

static void thread_exiting(struct hp_thread *self)
{
    hp_backing_thread_exit(hp_heap_of(self), self->destructor_calls + 1 >= HP_LAST_EXIT_CALL ||
                                                 !hp_mutator_of(self)->stack_is_exact);
    /* glibc gives the stack to another thread, so coroutines that lay on it are gone. */
    if (hp_mutator_of(self)->stack_is_exact)
        hp_ranges_forget(hp_mutator_of(self)->stack);
    if (hp_pausing())
        wipe_dead_stack(hp_mutator_of(self));
}

/* The signal was sent for a round or a pause, a dump or a stall of check mode. */
static void on_handshake(struct hp_mutator *mutator, ucontext_t *context)
{
    if (hp_pausing())
        hp_pause_stand_still(mutator, context);
    else
        hp_round_answer_signal(mutator, context);
    if (mutator->thread)
        hp_thread_backtrace_answer(mutator->thread, context);
    if (hp_checking()) {
        hp_check_unblock(&context->uc_sigmask);
        hp_stall(context);
    }
}

/* Whether the program's malloc leads here. It does not if the program has its own, or has loaded
 * the shim with dlopen. */
static bool is_active(void)
{
    void *(*volatile public_malloc)(size_t size) = malloc;
    void (*volatile public_free)(void *block) = free;
    hp_malloc_was_called = false;
    public_free(public_malloc(HP_SMALL_MAX + 1));
    return hp_malloc_was_called;
}

static const struct hp_host host = {
    .threads = {sizeof(struct hp_diagnose_thread), thread_claimed, thread_entered, thread_exiting},
    .dump = &hp_shim_dump_hooks,
    .size_of = size_of,
    .is_active = is_active,
};

static void start(void)
{
    hp_sanitizer_check();
    hp_modules_start();
    hp_glibc_libraries();
    hp_next_allocator_start();
    hp_next_resolve_all();
    hp_options_load();
    hp_process_start(hp_fork_repair);
    hp_select_start();
    hp_shim_dump_start();
    hp_core_start(&host);
    hp_heap_start(hp_tracing() ? hp_backpressure_start() : NULL,
                  hp_sampling() ? hp_sample_released : NULL);
    hp_stack_start();
    hp_handshake_start(on_handshake);
    if (hp_tracing()) {
        hp_roots_start();
        hp_discovery_start();
        hp_handshake_choose_signal();
    }
    hp_hidden_handler_start();
    if (hp_tracing())
        hp_deferral_start();
}

bool hp_shim_start(void)
{
    pid_t tid = hp_os_tid(), first = 0;
    if (atomic_compare_exchange_strong(&starter, &first, tid)) {
        int saved_errno = errno;
        start();
        atomic_store(&hp_shim_started, true);
        errno = saved_errno;
    }
    for (unsigned steps = 0; first != tid && !atomic_load(&hp_shim_started); steps++)
        hp_os_pause(steps);
    return atomic_load(&hp_shim_started);
}

const struct hp_core *hp_core_find(void)
{
    hp_shim_ready();
    return &hp_own_core;
}

/* Another copy of the core looks this up, and then stays unused. */
HP_EXPORT const struct hp_core *hp_abi_offer_core(void);

const struct hp_core *hp_abi_offer_core(void)
{
    return hp_core_find();
}

/* pthread_atfork may allocate and holds a lock meanwhile, so it waits for the constructor. */
__attribute__((constructor)) static void load(void)
{
    int saved_errno = errno;
    hp_shim_enter();
    hp_fork_watch();
    hp_exit_start();
    if (hp_sampling() || hp_select_is_by_origin())
        hp_unwinder_load();
    hp_dump_thread_start();
    hp_background_start();
    errno = saved_errno;
}
