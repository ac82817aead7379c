/* Defers the program's signal handlers while a thread traces.
 *
 * Blocking every signal would do, but the kernel queues a signal that is blocked even if it is
 * ignored, and wakes another thread for it, whose epoll_wait then fails with EINTR. So a signal
 * that is ignored, and has never had a handler, stays open.
 *
 * A thread publishes what it has left open, and then looks at `handled` again; whoever installs a
 * handler raises `handled`, and then looks at what is published. All four are sequentially
 * consistent, so either the thread blocks the signal after all, or the other waits for it.
 *
 * A handler that is installed past the wrappers is found by asking the kernel at both ends of a
 * round. It may have moved a pointer behind a trace by then, so that round does not count. */
#include "signal_deferral.h"

#include "options/options.h"
#include "process.h"

static _Atomic uint64_t ignored, handled; /* they only gain bits */
static _Atomic uint64_t surprises;

void hp_deferral_start(void)
{
    struct hp_sigaction action;
    atomic_fetch_or(&handled, hp_os_bit_of(hp_options.signal));
    for (int number = 1; number < HP_SIGCANCEL; number++) {
        uint64_t bit = HP_SIGNAL_BIT(number);
        if (!hp_os_get_action(number, &action) || hp_os_is_function(action.handler))
            atomic_fetch_or(&handled, bit);
        else if (action.handler || bit & HP_IGNORED_BY_DEFAULT)
            atomic_fetch_or(&ignored, bit);
    }
}

uint64_t hp_ignored_signals(void)
{
    return atomic_load(&ignored) & ~atomic_load(&handled);
}

/* The count rises first, so whoever finds the signal gone from the set also finds that. */
uint64_t hp_deferral_review(void)
{
    struct hp_sigaction action;
    for (uint64_t rest = hp_process_is_single_threaded() ? 0 : hp_ignored_signals(); rest;
         rest &= rest - 1) {
        int number = __builtin_ctzll(rest) + 1;
        if (hp_os_get_action(number, &action) && !hp_os_is_function(action.handler))
            continue;
        atomic_fetch_add(&surprises, 1);
        atomic_fetch_or(&handled, HP_SIGNAL_BIT(number));
    }
    return atomic_load(&surprises);
}

/* A thread with no record is not waited for, and one that is alone has nobody to disturb. */
uint64_t hp_defer_signals(struct hp_mutator *mutator)
{
    bool relaxed = mutator && mutator->thread && !hp_process_is_single_threaded();
    uint64_t open = relaxed ? hp_ignored_signals() : 0, mask = hp_os_sigmask(SIG_BLOCK, ~open);
    if (!open)
        return mask;
    atomic_store(&mutator->left_open, open);
    if (hp_unlikely(open & atomic_load(&handled)))
        hp_os_sigmask(SIG_BLOCK, UINT64_MAX);
    return mask;
}

void hp_allow_signals(struct hp_mutator *mutator, uint64_t mask)
{
    if (mutator)
        hp_deferral_leave(mutator);
    hp_os_sigmask(SIG_SETMASK, mask);
}

/* The child of a vfork or of a bare fork has dispositions of its own, and none of these threads. */
void hp_deferral_expect(int number, uintptr_t handler)
{
    uint64_t bit = hp_os_bit_of(number) & ~(HP_GLIBC_SIGNALS | HP_UNBLOCKABLE);
    if (!bit || handler == (uintptr_t)SIG_DFL || !hp_tracing())
        return;
    bool own = hp_process_owns_memory();
    if (handler == (uintptr_t)SIG_IGN) {
        atomic_fetch_or(&ignored, own ? bit : 0);
        return;
    }
    atomic_fetch_or(&handled, bit);
    unsigned steps = 0;
    HP_FOR_EACH_THREAD (thread)
        while (own && thread != hp_self && atomic_load(&hp_mutator_of(thread)->left_open) & bit &&
               hp_os_pause_briefly(&steps))
            ;
}
