/* Starts the shim, from its constructor or from the first call that comes before that. */
#include <errno.h>

#include "ask.h"
#include "census.h"
#include "claim.h"
#include "core.h"
#include "create.h"
#include "exit.h"
#include "fork.h"
#include "heap.h"
#include "live.h"
#include "next.h"
#include "quiet.h"
#include "rivals.h"
#include "sample.h"
#include "select.h"
#include "status.h"
#include "unwinder.h"

atomic_bool hp_shim_started;
bool hp_automatic;

static _Atomic pid_t starter; /* the thread that starts the shim */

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
     * it is too late to load anything. Loading any sooner would put the system's liblzma ahead of
     * one that a plugin brings. */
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

static void start(void)
{
    hp_rivals_refuse();
    hp_fork_start();
    hp_foreign_start();
    hp_next_resolve_all();
    hp_options_load();
    hp_automatic = hp_options.mode != HP_MODE_EXPLICIT;
    hp_select_start();
    hp_status_start();
    hp_core_start(&host);
    hp_heap_start();
    if (hp_automatic) {
        hp_roots_start();
        hp_census_start();
        hp_ask_start();
    }
    hp_claim_start();
    if (hp_automatic)
        hp_quiet_start();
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
    hp_live_start();
    errno = saved_errno;
}
