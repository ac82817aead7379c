/* Sends and receives the shim's signal.
 *
 * That is glibc's own signal for setuid(), which has to reach every thread too. libc refuses to
 * block it, wait for it or install a handler for it, so the program cannot see it, and glibc's
 * helper threads leave it unblocked. The shim's handler passes glibc's own uses on. A signal that
 * the user has chosen serves only until the program wants it. */
#include "ask.h"

#include <errno.h>

#include "altstack.h"
#include "census.h"
#include "check.h"
#include "fork.h"
#include "quiet.h"
#include "resume.h"
#include "round.h"
#include "stall.h"
#include "where.h"

/* In the high bits of the value that the shim's signals carry. */
#define TAG ((uintptr_t)0x4850 << 48)
/* A thread has not answered the chosen signal for so long that it must have it blocked. */
#define CHOSEN_PATIENCE (20 * HP_MS)

static _Atomic int current = HP_SIGSETXID; /* the driver's to change */
static _Atomic(hp_handler) glibc_handler;
static int skew; /* what is added to a real-time signal to send it; written once, at start */

/* Ignoring a signal discards it wherever it is pending. */
static void discard(int number, struct hp_sigaction then)
{
    hp_os_set_action(number, (struct hp_sigaction){.handler = (hp_handler)(uintptr_t)SIG_IGN});
    hp_os_set_action(number, then);
}

/* qemu-user moves the real-time signals up by two, past those of its own libc, but in version 7
 * not when it queues one. Its libc ignores the probe then. */
static void measure_skew(void)
{
    struct hp_sigaction action;
    uint64_t mask = hp_os_sigmask(SIG_BLOCK, UINT64_MAX);
    hp_os_get_action(HP_SIGSETXID, &action);
    hp_os_send(hp_os_tid(), HP_SIGSETXID, NULL);
    skew = hp_os_sigpending() & HP_SIGNAL_BIT(HP_SIGSETXID) ? 0 : 2;
    discard(HP_SIGSETXID, action);
    hp_os_sigmask(SIG_SETMASK, mask);
}

static long queue_signal(pid_t tid, int number, uintptr_t value)
{
    return hp_os_send(tid, number + (number >= HP_SIGSETXID ? skew : 0), (void *)value);
}

void hp_ask_start(void)
{
    struct hp_sigaction action;
    int chosen = hp_options.signal;
    if (hp_census_emulated())
        measure_skew();
    /* What the program has inherited is a use of the signal too. */
    if (chosen && hp_os_get_action(chosen, &action) && !action.handler &&
        !(hp_os_sigmask(SIG_BLOCK, 0) & HP_SIGNAL_BIT(chosen)))
        hp_store(&current, chosen);
}

int hp_ask_signal(void)
{
    return atomic_load(&current);
}

static void clear_request(struct hp_roots *roots)
{
    uint32_t stance = atomic_load(&roots->stance);
    while ((stance == HP_ASKING || stance == HP_ASKED) &&
           !atomic_compare_exchange_weak(&roots->stance, &stance, HP_ACTIVE))
        ;
}

static void pass_on(int number, siginfo_t *info, void *context)
{
    hp_handler theirs = hp_acquire(&glibc_handler);
    if (number == HP_SIGSETXID) {
        if (hp_os_is_function(theirs))
            theirs(number, info, context);
        return;
    }
    /* The program has left the chosen signal at its default, and that is what happens. */
    if (HP_SIGNAL_BIT(number) & HP_IGNORED_BY_DEFAULT)
        return;
    hp_os_set_action(number, (struct hp_sigaction){0});
    queue_signal(hp_os_tid(), number, 0);
}

static bool is_ours(const siginfo_t *info)
{
    uintptr_t value = (uintptr_t)info->si_value.sival_ptr;
    return info->si_code == SI_QUEUE && value - hp_address(value) == TAG &&
           info->si_pid == hp_os_pid();
}

/* Once RLIMIT_SIGPENDING is reached, a classic signal arrives with no sender and no value. */
static bool has_lost_its_value(const siginfo_t *info)
{
    if (info->si_signo >= HP_SIGSETXID || info->si_code != SI_USER || info->si_pid)
        return false;
    uint32_t stance = hp_self ? atomic_load(&hp_me()->roots.stance) : HP_ASKED;
    return stance == HP_ASKING || stance == HP_ASKED;
}

/* The signal does not say what it was sent for: a round, a dump or a stall of check mode. */
static void answer(struct hp_roots *roots, ucontext_t *context)
{
    hp_round_answer_signal(roots, context);
    if (roots->thread)
        hp_where_answer(hp_shim_of(roots->thread), context);
    if (hp_checking()) {
        hp_check_unblock(&context->uc_sigmask);
        hp_stall(context);
    }
}

/* The handler. A stranger may have no thread-local storage of its own, so none is used for one. */
static void on_signal(int number, siginfo_t *info, void *context)
{
    struct hp_roots *roots = NULL;
    if (is_ours(info))
        roots = (struct hp_roots *)hp_address((uintptr_t)info->si_value.sival_ptr);
    else if (!has_lost_its_value(info))
        pass_on(number, info, context);
    else if (hp_self && hp_thread_tid(hp_self) == hp_os_tid())
        roots = &hp_me()->roots;
    if (!roots)
        return;
    if (!roots->thread) {
        hp_quiet_begin(roots);
        if (atomic_exchange(&roots->busy, true))
            return;
        if (hp_census_is_mine(roots)) {
            if (!roots->thread_pointer)
                hp_roots_guess_home(roots);
            clear_request(roots);
            answer(roots, context);
        }
        hp_release(&roots->busy, false);
    } else if (roots->thread == hp_self) {
        hp_quiet_begin(roots);
        clear_request(roots);
        hp_store(&roots->busy, true);
        answer(roots, context);
        hp_release(&roots->busy, false);
        hp_quiet_leave(roots);
        hp_resume_call(hp_me(), context);
    } else {
        /* The record's thread is gone, and this one has been given its id. */
        hp_thread_vacate(roots->thread, hp_os_tid());
    }
}

/* The return from any system call delivers the signal, unless it is blocked. Then it is taken
 * without a handler, for which the stack may have no room; the thread is visited instead. */
void hp_ask_receive(struct hp_roots *roots)
{
    uint32_t asked = HP_ASKED;
    int number = hp_ask_signal();
    uint64_t bit = HP_SIGNAL_BIT(number);
    siginfo_t info = {0};
    while (hp_os_sigpending() & bit && hp_os_take_signal(bit, &info))
        if (!is_ours(&info) && !has_lost_its_value(&info))
            pass_on(number, &info, NULL);
    atomic_compare_exchange_strong(&roots->stance, &asked, HP_ACTIVE);
}

/* Those signals have been discarded, or have gone to another handler. */
static void forget_requests(void)
{
    HP_FOR_EACH_THREAD (thread)
        clear_request(&hp_shim_of(thread)->roots);
    hp_census_forget_requests();
}

static void give_up_chosen(void)
{
    struct hp_sigaction action;
    int chosen = atomic_exchange(&current, HP_SIGSETXID);
    if (chosen == HP_SIGSETXID)
        return;
    if (hp_os_get_action(chosen, &action) && action.handler == on_signal)
        discard(chosen, (struct hp_sigaction){0});
    forget_requests();
}

static void install(void)
{
    hp_os_set_action(hp_ask_signal(),
                     (struct hp_sigaction){.handler = on_signal,
                                           .flags = SA_SIGINFO | SA_RESTART | hp_altstack_flag(),
                                           .mask = ~hp_quiet_signals()});
}

/* Brings an action that is the shim's up to date. */
static void renew(const struct hp_sigaction *action)
{
    if ((action->flags & SA_ONSTACK) != hp_altstack_flag() ||
        ~(action->mask | HP_UNBLOCKABLE) != hp_quiet_signals())
        install();
}

/* The child of a vfork has dispositions of its own, and leaves its parent's state alone. */
static bool may_change_state(void)
{
    return hp_fork_catch_up() && hp_shim_owns_memory();
}

void hp_ask_renew(void)
{
    struct hp_sigaction action;
    if (!may_change_state())
        return;
    uint64_t blocked = hp_drive_lock();
    if (hp_os_get_action(hp_ask_signal(), &action) && action.handler == on_signal)
        renew(&action);
    hp_drive_unlock(blocked);
}

void hp_ask_yield(uint64_t mask)
{
    int number = hp_shim_ready() ? hp_ask_signal() : HP_SIGSETXID;
    if (hp_likely(number == HP_SIGSETXID) || !(mask & HP_SIGNAL_BIT(number)) || !may_change_state())
        return;
    uint64_t blocked = hp_drive_lock();
    give_up_chosen();
    hp_drive_unlock(blocked);
}

/* The handler is installed only now that there is a thread to ask, and checked every time:
 * glibc installs its own with the first thread, and a raw system call can replace any. */
void hp_ask_prepare(uint64_t waited)
{
    struct hp_sigaction action;
    hp_os_get_action(hp_ask_signal(), &action);
    bool taken = action.handler && action.handler != on_signal;
    if (hp_ask_signal() != HP_SIGSETXID && (taken || waited > CHOSEN_PATIENCE)) {
        give_up_chosen();
        hp_os_get_action(HP_SIGSETXID, &action);
    }
    if (action.handler == on_signal) {
        renew(&action);
        return;
    }
    /* A runtime that wraps the shim's handler would otherwise be called in a circle. */
    if (hp_ask_signal() == HP_SIGSETXID && !hp_os_is_function(hp_load(&glibc_handler)))
        hp_release(&glibc_handler, action.handler);
    install();
    forget_requests();
}

bool hp_ask(struct hp_roots *roots, pid_t tid)
{
    uint32_t stance = HP_ACTIVE;
    if (!atomic_compare_exchange_strong(&roots->stance, &stance, HP_ASKING))
        return true;
    hp_race_point();
    long result = queue_signal(tid, hp_ask_signal(), TAG | (uintptr_t)roots);
    stance = HP_ASKING;
    atomic_compare_exchange_strong(&roots->stance, &stance, result ? HP_ACTIVE : HP_ASKED);
    hp_count(&hp_rounds.signals, result == 0);
    return result != -ESRCH;
}
