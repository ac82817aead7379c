/* Repairs the shim's state in the child of a fork.
 *
 * A fork that runs no handlers is noticed through a page that the kernel wipes in the child. Such a
 * child often may call nothing but what is safe in a signal handler, and mostly goes on to exec. So
 * nothing is repaired until it frees a batch or makes a thread. */
#include "fork.h"

#include <pthread.h>

#include "backing.h"
#include "census.h"
#include "check.h"
#include "core.h"
#include "live.h"
#include "pool.h"
#include "quiet.h"
#include "round.h"
#include "unwinder.h"

static atomic_bool never_wiped = true;
atomic_bool *hp_fork_seen = &never_wiped;

static pid_t process;

bool hp_shim_owns_memory(void)
{
    return hp_os_pid() == process;
}

void hp_fork_start(void)
{
    process = hp_os_pid();
    atomic_bool *page = hp_os_map(HP_PAGE);
    if (!page)
        return;
    hp_store(page, true);
    hp_os_wipe_on_fork(page, HP_PAGE);
    hp_fork_seen = page;
}

/* Other threads were copied in the middle of anything, so their private state is dropped. */
static void forget_thread(struct hp_shim_thread *record)
{
    record->cache = (struct hp_cache){0};
    if (hp_load(&record->roots.busy))
        memset(&record->roots.trace, 0, offsetof(struct hp_trace, in_use));
    hp_store(&record->roots.busy, false);
    hp_quiet_leave(&record->roots);
    hp_store(&record->roots.argument, NULL);
    hp_store(&record->in_allocator, false);
}

/* Makes the state that of a process with one thread, the caller. */
static void repair(void)
{
    hp_store(hp_fork_seen, true);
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

bool hp_fork_catch_up(void)
{
    if (!hp_fork_is_unseen())
        return true;
    uint64_t mask = hp_os_sigmask(SIG_BLOCK, UINT64_MAX);
    /* The shim sees every other way to make a thread, so any that there is was made by glibc. */
    if (hp_os_tid() == hp_os_pid() && hp_os_task_count() <= 1)
        repair();
    else if (hp_automatic)
        hp_round_halt("glibc has started a thread after a fork that ran no atfork handlers");
    hp_os_sigmask(SIG_SETMASK, mask);
    return !hp_fork_is_unseen();
}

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

/* A handler that was registered before this one may have caught up, and made threads since. */
static void in_child(void)
{
    if (hp_fork_is_unseen() || !hp_shim_owns_memory())
        repair();
    hp_live_start();
}

void hp_fork_watch(void)
{
    pthread_atfork(before_fork, in_parent, in_child);
}
