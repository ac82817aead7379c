/* Sends and receives the shim's signal.
 *
 * That is glibc's own signal for setuid(), which has to reach every thread too. libc refuses to
 * block it, wait for it or install a handler for it, so the program cannot see it, and glibc's
 * helper threads leave it unblocked. The shim's handler passes glibc's own uses on. A signal that
 * the user has chosen serves only until the program wants it. */
#include "handshake_signal.h"

#include "options/options.h"
#include "process.h"

/* In the high bits of the value that the shim's signals carry. */
#define TAG ((uintptr_t)0x4850 << 48)
_Atomic int hp_handshake_number = HP_SIGSETXID;
_Atomic(hp_handler) hp_glibc_handler;
_Atomic uint64_t hp_handshake_signals;
static int skew; /* what is added to a real-time signal to send it; written once, at start */

void hp_signal_discard(int number, struct hp_sigaction then)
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
    hp_signal_discard(HP_SIGSETXID, action);
    hp_os_sigmask(SIG_SETMASK, mask);
}

static long queue_signal(pid_t tid, int number, uintptr_t value)
{
    return hp_os_send(tid, number + (number >= HP_SIGSETXID ? skew : 0), (void *)value);
}

void hp_handshake_choose_signal(void)
{
    struct hp_sigaction action;
    int chosen = hp_options.signal;
    if (hp_process_is_emulated())
        measure_skew();
    /* What the program has inherited is a use of the signal too. */
    if (chosen && hp_os_get_action(chosen, &action) && !action.handler &&
        !(hp_os_sigmask(SIG_BLOCK, 0) & HP_SIGNAL_BIT(chosen)))
        hp_store(&hp_handshake_number, chosen);
}

static void pass_on(int number, siginfo_t *info, void *context)
{
    hp_handler theirs = hp_acquire(&hp_glibc_handler);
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
    uint32_t state = hp_self ? atomic_load(&hp_mutator_of(hp_self)->state) : HP_SIGNALLED;
    return state == HP_SIGNALLING || state == HP_SIGNALLED;
}

struct hp_mutator *hp_handshake_addressee(int number, siginfo_t *info, void *context)
{
    if (is_ours(info))
        return (struct hp_mutator *)hp_address((uintptr_t)info->si_value.sival_ptr);
    if (has_lost_its_value(info))
        return hp_self && hp_thread_tid(hp_self) == hp_os_tid() ? hp_mutator_of(hp_self) : NULL;
    pass_on(number, info, context);
    return NULL;
}

/* The return from any system call delivers the signal, unless it is blocked. Then it is taken
 * without a handler, for which the stack may have no room; the thread is visited instead. */
void hp_handshake_receive(struct hp_mutator *mutator)
{
    uint32_t asked = HP_SIGNALLED;
    int number = hp_handshake_signal();
    uint64_t bit = HP_SIGNAL_BIT(number);
    siginfo_t info = {0};
    while (hp_os_sigpending() & bit && hp_os_take_signal(bit, &info))
        hp_handshake_addressee(number, &info, NULL);
    atomic_compare_exchange_strong(&mutator->state, &asked, HP_ACTIVE);
}

bool hp_handshake_send(struct hp_mutator *mutator, pid_t tid)
{
    uint32_t state = HP_ACTIVE;
    if (!atomic_compare_exchange_strong(&mutator->state, &state, HP_SIGNALLING))
        return true;
    hp_race_point();
    long result = queue_signal(tid, hp_handshake_signal(), TAG | (uintptr_t)mutator);
    state = HP_SIGNALLING;
    atomic_compare_exchange_strong(&mutator->state, &state, result ? HP_ACTIVE : HP_SIGNALLED);
    hp_count(&hp_handshake_signals, result == 0);
    return result != -ESRCH;
}
