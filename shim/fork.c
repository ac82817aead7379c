/* Notices every fork, through a page that the kernel wipes in the child.
 *
 * The child of a bare fork often may call nothing but what is safe in a signal handler, and mostly
 * goes on to exec. So nothing is repaired until it frees a batch or makes a thread. */
#include "fork.h"

#include "round.h"

static atomic_bool never_wiped = true;
atomic_bool *hp_fork_seen = &never_wiped;

static void (*repair)(void); /* written once, at start */

void hp_fork_start(void (*in_child)(void))
{
    repair = in_child;
    atomic_bool *page = hp_os_map(HP_PAGE);
    if (!page)
        return;
    hp_store(page, true);
    hp_os_wipe_on_fork(page, HP_PAGE);
    hp_fork_seen = page;
}

/* A handler that was registered before this one may have caught up, and made threads since. */
void hp_fork_in_child(void)
{
    if (!hp_fork_is_unseen() && hp_shim_owns_memory())
        return;
    hp_store(hp_fork_seen, true);
    repair();
}

bool hp_fork_catch_up(void)
{
    if (!hp_fork_is_unseen())
        return true;
    uint64_t mask = hp_os_sigmask(SIG_BLOCK, UINT64_MAX);
    /* The shim sees every other way to make a thread, so any that there is was made by glibc. */
    if (hp_os_tid() == hp_os_pid() && hp_os_task_count() <= 1)
        hp_fork_in_child();
    else if (hp_automatic)
        hp_round_halt("glibc has started a thread after a fork that ran no atfork handlers");
    hp_os_sigmask(SIG_SETMASK, mask);
    return !hp_fork_is_unseen();
}
