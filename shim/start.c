/* The shim's start and end, and what a fork does to it. */
#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

#include "ask.h"
#include "backing.h"
#include "census.h"
#include "check.h"
#include "claim.h"
#include "core.h"
#include "create.h"
#include "dump.h"
#include "fork.h"
#include "live.h"
#include "next.h"
#include "pool.h"
#include "rivals.h"
#include "round.h"
#include "sample.h"
#include "select.h"
#include "status.h"
#include "unwinder.h"

atomic_bool hp_shim_started;
bool hp_automatic;

static _Atomic pid_t starter; /* the thread that starts the shim */
static pid_t process;

bool hp_shim_owns_memory(void)
{
    return hp_os_pid() == process;
}

static size_t size_of(const void *pointer)
{
    struct hp_block block;
    return hp_block_find((uintptr_t)pointer, &block) ? block.size : 0;
}

static void thread_claimed(struct hp_thread *thread)
{
    hp_create_claimed(thread);
    hp_store(&hp_shim_of(thread)->where, 0);
    hp_select_prepare(&hp_shim_of(thread)->cache);
    /* The caller is making a thread. A dump will say where that is, perhaps from a handler, where
     * it is too late to load anything. */
    if (hp_self && hp_options.stats[0])
        hp_unwinder_load();
}

static const struct hp_host host = {
    .thread_size = sizeof(struct hp_shim_thread),
    .thread_claimed = thread_claimed,
    .thread_entered = hp_create_entered,
    .thread_exiting = hp_create_exiting,
    .size_of = size_of,
    .is_active = hp_shim_is_active,
    .prepare_dump = hp_status_prepare_dump,
    .wants_dump = hp_status_wants_dump,
    .add_pins = hp_status_add_pins,
    .thread_state = hp_status_thread_state,
    .report_totals = hp_status_report_totals,
    .report_thread = hp_status_report_thread,
    .report_details = hp_status_report_details,
};

static void before_fork(void)
{
    hp_fork_catch_up();
    hp_shim_enter();
    hp_backing_before_fork();
    hp_unwinder_before_fork();
}

static void in_parent(void)
{
    hp_unwinder_after_fork(false);
    hp_backing_after_fork(false);
}

/* Other threads were copied in the middle of anything, so their private state is dropped. */
static void forget_thread(struct hp_shim_thread *record)
{
    record->cache = (struct hp_cache){0};
    if (hp_load(&record->roots.busy))
        memset(&record->roots.trace, 0, offsetof(struct hp_trace, in_use));
    hp_store(&record->roots.busy, false);
    hp_store(&record->roots.argument, NULL);
    hp_store(&record->in_allocator, false);
}

static void in_child(void)
{
    process = hp_os_pid();
    HP_FOR_EACH_THREAD (thread)
        if (thread != hp_self && hp_thread_life(thread) != HP_VACANT)
            forget_thread(hp_shim_of(thread));
    if (hp_self)
        hp_store(&hp_me()->roots.stance, HP_ACTIVE);
    hp_core_after_fork();
    hp_backing_after_fork(true);
    hp_pools_after_fork();
    hp_ranges_after_fork();
    hp_census_after_fork();
    hp_drive_after_fork();
    hp_unwinder_after_fork(true);
    if (hp_checking())
        hp_check_after_fork();
}

static void in_forked_child(void)
{
    hp_fork_in_child();
    hp_live_start();
}

static void start(void)
{
    hp_rivals_refuse();
    process = hp_os_pid();
    hp_foreign_start();
    hp_options_load();
    hp_automatic = hp_options.mode != HP_MODE_EXPLICIT;
    hp_select_start();
    hp_status_start();
    hp_core_start(&host);
    hp_heap_start();
    hp_fork_start(in_child);
    if (hp_automatic) {
        hp_roots_start();
        hp_census_start();
        hp_ask_start();
    }
    hp_claim_start();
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

static void dump_at_exit(void)
{
    hp_dump_last("exit", 0);
}

/* pthread_atfork may allocate and holds a lock meanwhile, so it waits for the constructor. */
__attribute__((constructor)) static void load(void)
{
    int saved_errno = errno;
    hp_shim_enter();
    hp_next_resolve_all();
    pthread_atfork(before_fork, in_parent, in_forked_child);
    if (hp_options.stats[0])
        at_quick_exit(dump_at_exit);
    if (hp_sampling() || hp_select_is_by_origin())
        hp_unwinder_load();
    hp_live_start();
    errno = saved_errno;
}

static void finish(int status, void *unused)
{
    (void)status, (void)unused;
    hp_live_stop();
    hp_select_review();
    if (hp_options.stats[0])
        hp_dump_prepare();
    dump_at_exit();
}

/* The destructors of the program's libraries come after this one, and a handler that is registered
 * now comes after them. */
__attribute__((destructor)) static void unload(void)
{
    if (!hp_options.stats[0] || on_exit(finish, NULL))
        finish(0, NULL);
}

/* Shells and the children of forks leave this way. */
#define WRAP_EXIT(name)                                                                            \
    HP_INTERPOSE(name);                                                                            \
    HP_EXPORT void name(int status)                                                                \
    {                                                                                              \
        dump_at_exit();                                                                            \
        HP_NEXT(name)(status);                                                                     \
        hp_os_exit(status);                                                                        \
    }

WRAP_EXIT(_exit)
WRAP_EXIT(_Exit)
