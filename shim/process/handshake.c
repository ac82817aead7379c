/* The handler of the handshake signal, and its installation. */
#include "handshake.h"

#include "handshake_signal.h"
#include "process.h"
#include "restart.h"
#include "signal_deferral.h"
#include "signal_stack.h"
#include "thread_discovery.h"

/* A thread has not answered the chosen signal for so long that it must have it blocked. */
#define CHOSEN_PATIENCE (20 * HP_MS)

static hp_handshake_operation *operation; /* written once, at start */
static atomic_bool locked;

void hp_handshake_start(hp_handshake_operation *on_signal)
{
    operation = on_signal;
}

static void clear_request(struct hp_mutator *mutator)
{
    uint32_t state = atomic_load(&mutator->state);
    while ((state == HP_SIGNALLING || state == HP_SIGNALLED) &&
           !atomic_compare_exchange_weak(&mutator->state, &state, HP_ACTIVE))
        ;
}

/* The handler. An unregistered thread may have no thread-local storage of its own, so none is used
 * for one. */
static void on_signal(int number, siginfo_t *info, void *context)
{
    struct hp_mutator *mutator = hp_handshake_addressee(number, info, context);
    if (!mutator)
        return;
    if (!mutator->thread) {
        hp_defer_signals(mutator);
        if (atomic_exchange(&mutator->busy, true))
            return;
        if (hp_discovery_is_mine(mutator)) {
            if (!mutator->thread_pointer)
                hp_stack_guess(mutator);
            clear_request(mutator);
            operation(mutator, context);
        }
        hp_release(&mutator->busy, false);
    } else if (mutator->thread == hp_self) {
        hp_defer_signals(mutator);
        clear_request(mutator);
        hp_store(&mutator->busy, true);
        operation(mutator, context);
        hp_release(&mutator->busy, false);
        hp_deferral_leave(mutator);
        hp_restart_call(hp_self, context);
    } else {
        /* The record's thread is gone, and this one has been given its id. */
        hp_thread_vacate(mutator->thread, hp_os_tid());
    }
}

/* Those signals have been discarded, or have gone to another handler. */
static void forget_requests(void)
{
    HP_FOR_EACH_THREAD (thread)
        clear_request(hp_mutator_of(thread));
    hp_discovery_forget_requests();
}

bool hp_handshake_try_lock(uint64_t *mask)
{
    if (hp_load(&locked))
        return false;
    /* A handler of the program's that ran now could hold up every round. */
    *mask = hp_defer_signals(hp_mutator_of(hp_self));
    if (!atomic_exchange(&locked, true))
        return true;
    hp_allow_signals(hp_mutator_of(hp_self), *mask);
    return false;
}

uint64_t hp_handshake_lock(void)
{
    uint64_t mask;
    for (unsigned steps = 0; !hp_handshake_try_lock(&mask); steps++)
        hp_os_pause(steps);
    return mask;
}

void hp_handshake_unlock(uint64_t mask)
{
    hp_release(&locked, false);
    hp_allow_signals(hp_mutator_of(hp_self), mask);
}

void hp_handshake_after_fork(void)
{
    hp_store(&locked, false);
}

static void give_up_chosen(void)
{
    struct hp_sigaction action;
    int chosen = atomic_exchange(&hp_handshake_number, HP_SIGSETXID);
    if (chosen == HP_SIGSETXID)
        return;
    if (hp_os_get_action(chosen, &action) && action.handler == on_signal)
        hp_signal_discard(chosen, (struct hp_sigaction){0});
    forget_requests();
}

static void install(void)
{
    hp_os_set_action(hp_handshake_signal(), (struct hp_sigaction){.handler = on_signal,
                                                                  .flags = SA_SIGINFO | SA_RESTART |
                                                                           hp_signal_stack_flag(),
                                                                  .mask = ~hp_ignored_signals()});
}

/* Brings an action that is the shim's up to date. */
static void renew(const struct hp_sigaction *action)
{
    if ((action->flags & SA_ONSTACK) != hp_signal_stack_flag() ||
        ~(action->mask | HP_UNBLOCKABLE) != hp_ignored_signals())
        install();
}

/* The child of a vfork has dispositions of its own, and leaves its parent's state alone. */
static bool may_change_state(void)
{
    return hp_fork_catch_up() && hp_process_owns_memory();
}

void hp_handshake_renew(void)
{
    struct hp_sigaction action;
    if (!may_change_state())
        return;
    uint64_t blocked = hp_handshake_lock();
    if (hp_os_get_action(hp_handshake_signal(), &action) && action.handler == on_signal)
        renew(&action);
    hp_handshake_unlock(blocked);
}

void hp_handshake_yield(uint64_t mask)
{
    int number = hp_handshake_signal();
    if (hp_likely(number == HP_SIGSETXID) || !(mask & HP_SIGNAL_BIT(number)) || !may_change_state())
        return;
    uint64_t blocked = hp_handshake_lock();
    give_up_chosen();
    hp_handshake_unlock(blocked);
}

/* The handler is installed only now that there is a thread to ask, and checked every time:
 * glibc installs its own with the first thread, and a raw system call can replace any. */
void hp_handshake_prepare(uint64_t waited)
{
    struct hp_sigaction action;
    hp_os_get_action(hp_handshake_signal(), &action);
    bool taken = action.handler && action.handler != on_signal;
    if (hp_handshake_signal() != HP_SIGSETXID && (taken || waited > CHOSEN_PATIENCE)) {
        give_up_chosen();
        hp_os_get_action(HP_SIGSETXID, &action);
    }
    if (action.handler == on_signal) {
        renew(&action);
        return;
    }
    /* A runtime that wraps the shim's handler would otherwise be called in a circle. */
    if (hp_handshake_signal() == HP_SIGSETXID && !hp_os_is_function(hp_load(&hp_glibc_handler)))
        hp_release(&hp_glibc_handler, action.handler);
    install();
    forget_requests();
}

void hp_handshake_request(bool (*wanted)(const struct hp_thread *thread))
{
    uint64_t mask;
    if (hp_fork_is_unseen() || !hp_process_owns_memory() || !hp_handshake_try_lock(&mask))
        return;
    hp_handshake_prepare(0);
    HP_FOR_EACH_THREAD (thread)
        if (hp_thread_life(thread) == HP_RUNNING && wanted(thread))
            hp_handshake_send(hp_mutator_of(thread), hp_thread_tid(thread));
    hp_handshake_unlock(mask);
}
