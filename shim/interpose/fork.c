/* Takes every layer through a fork. */
#include "fork.h"

#include <pthread.h>

#include "background.h"
#include "collect/coordinator.h"
#include "collect/pause.h"
#include "collect/trim.h"
#include "core.h"
#include "diagnose/check.h"
#include "diagnose/check_signals.h"
#include "diagnose/unwinder.h"
#include "heap/backing.h"
#include "heap/pool.h"
#include "process/handshake.h"
#include "process/process.h"
#include "process/ranges.h"
#include "process/thread_discovery.h"
#include "stats/dump_thread.h"

void hp_fork_repair(void)
{
    hp_process_after_fork();
    /* Other threads were copied in the middle of anything, so their private state is dropped. */
    HP_FOR_EACH_THREAD (thread) {
        hp_mutator_after_fork(thread);
        if (thread != hp_self && hp_thread_life(thread) != HP_VACANT)
            memset(hp_heap_of(thread)->cache.bins, 0, sizeof hp_heap_of(thread)->cache.bins);
    }
    hp_core_after_fork();
    hp_backing_after_fork(true);
    hp_pools_after_fork();
    hp_ranges_after_fork();
    hp_discovery_after_fork();
    hp_handshake_after_fork();
    hp_pause_after_fork();
    hp_trim_after_fork();
    hp_coordinator_after_fork();
    hp_unwinder_after_fork(true);
    if (hp_checking())
        hp_check_after_fork();
}

static void before_fork(void)
{
    hp_fork_catch_up();
    hp_thread_self();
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
    if (hp_fork_is_unseen() || !hp_process_owns_memory())
        hp_fork_repair();
    hp_dump_thread_start();
    hp_background_start();
}

void hp_fork_watch(void)
{
    pthread_atfork(before_fork, in_parent, in_child);
}
