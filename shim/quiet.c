/* Blocking every signal would do, but the kernel queues a signal that is blocked even if it is
 * ignored, and wakes another thread for it, whose epoll_wait then fails with EINTR. So a signal
 * that is ignored, and has never had a handler, stays open.
 *
 * A thread publishes what it has left open, and then looks at `handled` again; whoever installs a
 * handler raises `handled`, and then looks at what is published. All four are sequentially
 * consistent, so either the thread blocks the signal after all, or the other waits for it. */
#include "quiet.h"

#include "fork.h"
#include "shim.h"

static _Atomic uint64_t ignored, handled; /* they only gain bits */

void hp_quiet_start(void)
{
    struct hp_sigaction action;
    for (int number = 1; number < HP_SIGCANCEL; number++) {
        uint64_t bit = HP_SIGNAL_BIT(number);
        if (!hp_os_get_action(number, &action) || hp_os_is_function(action.handler) ||
            number == hp_options.signal)
            atomic_fetch_or(&handled, bit);
        else if (action.handler || bit & HP_IGNORED_BY_DEFAULT)
            atomic_fetch_or(&ignored, bit);
    }
}

uint64_t hp_quiet_signals(void)
{
    return atomic_load(&ignored) & ~atomic_load(&handled);
}

/* A thread with no record is not waited for. */
uint64_t hp_quiet_begin(struct hp_roots *roots)
{
    uint64_t open = roots->thread ? hp_quiet_signals() : 0, mask = hp_os_sigmask(SIG_BLOCK, ~open);
    atomic_store(&roots->left_open, open);
    if (hp_unlikely(open & atomic_load(&handled)))
        hp_os_sigmask(SIG_BLOCK, UINT64_MAX);
    return mask;
}

/* The child of a vfork or of a bare fork has dispositions of its own, and none of these threads. */
void hp_quiet_expect(int number, uintptr_t handler)
{
    enum { PATIENCE = 1500 }; /* about a second, for a thread that has been stopped */
    if (number < 1 || number >= HP_SIGCANCEL || number == SIGKILL || number == SIGSTOP ||
        handler == (uintptr_t)SIG_DFL || !hp_shim_ready() || !hp_automatic)
        return;
    uint64_t bit = HP_SIGNAL_BIT(number);
    bool own = hp_shim_owns_memory();
    if (handler == (uintptr_t)SIG_IGN) {
        atomic_fetch_or(&ignored, own ? bit : 0);
        return;
    }
    if (own || hp_fork_is_unseen())
        atomic_fetch_or(&handled, bit);
    unsigned steps = 0;
    HP_FOR_EACH_THREAD (thread)
        while (own && thread != hp_self &&
               atomic_load(&hp_shim_of(thread)->roots.left_open) & bit && steps < PATIENCE)
            hp_os_pause(steps++);
}
