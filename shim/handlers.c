/* Installs the program's signal handlers behind trampolines, which unpark the thread: a handler
 * may read shared nodes, or leave by longjmp. The program only ever sees its own addresses.
 *
 * Each distinct handler gets a trampoline for good. So there is no table by signal number that
 * racing calls, or the child of a vfork, could leave at odds with the kernel. */
#include <signal.h>

#include "ask.h"
#include "next.h"
#include "park.h"
#include "round.h"

#define TRAMPOLINES 256

static _Atomic(hp_handler) handlers[TRAMPOLINES];

#define SIXTEEN(each, high)                                                                        \
    each(high##0) each(high##1) each(high##2) each(high##3) each(high##4) each(high##5)            \
        each(high##6) each(high##7) each(high##8) each(high##9) each(high##a) each(high##b)        \
            each(high##c) each(high##d) each(high##e) each(high##f)
#define ALL(each)                                                                                  \
    SIXTEEN(each, 0x0)                                                                             \
    SIXTEEN(each, 0x1) SIXTEEN(each, 0x2) SIXTEEN(each, 0x3) SIXTEEN(each, 0x4) SIXTEEN(each, 0x5) \
        SIXTEEN(each, 0x6) SIXTEEN(each, 0x7) SIXTEEN(each, 0x8) SIXTEEN(each, 0x9)                \
            SIXTEEN(each, 0xa) SIXTEEN(each, 0xb) SIXTEEN(each, 0xc) SIXTEEN(each, 0xd)            \
                SIXTEEN(each, 0xe) SIXTEEN(each, 0xf)

HP_NOINLINE static void run(int number, siginfo_t *info, void *context, size_t index)
{
    hp_park_run_handler(hp_acquire(&handlers[index]), number, info, context);
}

#define DEFINE(index)                                                                              \
    static void trampoline_##index(int number, siginfo_t *info, void *context)                     \
    {                                                                                              \
        run(number, info, context, index);                                                         \
    }
#define NAME(index) trampoline_##index,

ALL(DEFINE)
static const hp_handler trampolines[TRAMPOLINES] = {ALL(NAME)};

/* What the program knows `installed` as. */
static uintptr_t unwrap(uintptr_t installed)
{
    for (size_t i = 0; i < TRAMPOLINES && hp_acquire(&handlers[i]); i++)
        if (installed == (uintptr_t)trampolines[i])
            return (uintptr_t)hp_load(&handlers[i]);
    return installed;
}

/* What to install for `handler`. */
static uintptr_t wrap(uintptr_t handler)
{
    if (handler <= (uintptr_t)SIG_HOLD || handler == (uintptr_t)SIG_ERR || !hp_shim_ready() ||
        !hp_automatic)
        return handler;
    hp_handler function = (hp_handler)unwrap(handler);
    for (size_t i = 0; i < TRAMPOLINES; i++) {
        hp_handler seen = hp_acquire(&handlers[i]);
        if ((!seen && atomic_compare_exchange_strong(&handlers[i], &seen, function)) ||
            seen == function)
            return (uintptr_t)trampolines[i];
    }
    hp_round_halt("the program has more than 256 different signal handlers");
    return handler;
}

static uint64_t bit_of(int number)
{
    return number > 0 && number < NSIG ? HP_SIGNAL_BIT(number) : 0;
}

static uint64_t bits_of(const sigset_t *set)
{
    uint64_t bits = 0;
    if (hp_options.signal && set)
        memcpy(&bits, set, sizeof bits);
    return bits;
}

static int change_action(struct hp_next *next, int number, const struct sigaction *action,
                         struct sigaction *old)
{
    struct sigaction wrapped;
    if (action) {
        wrapped = *action;
        wrapped.sa_handler = (sighandler_t)wrap((uintptr_t)action->sa_handler);
    }
    hp_ask_yield(bit_of(number) | bits_of(action ? &action->sa_mask : NULL));
    int result = ((__typeof__(&sigaction))hp_next_of(next))(number, action ? &wrapped : NULL, old);
    if (result == 0 && old)
        old->sa_handler = (sighandler_t)unwrap((uintptr_t)old->sa_handler);
    return result;
}

#define WRAP_ACTION(name)                                                                          \
    HP_INTERPOSE(name);                                                                            \
    HP_EXPORT __typeof__(sigaction) hp_wrap_##name __asm__(#name);                                 \
    int hp_wrap_##name(int number, const struct sigaction *action, struct sigaction *old)          \
    {                                                                                              \
        return change_action(&next_##name, number, action, old);                                   \
    }

WRAP_ACTION(sigaction)
WRAP_ACTION(__sigaction)

static uintptr_t change_handler(struct hp_next *next, int number, uintptr_t handler)
{
    hp_ask_yield(bit_of(number));
    return unwrap(((uintptr_t(*)(int, uintptr_t))hp_next_of(next))(number, wrap(handler)));
}

#define WRAP_SIGNAL(name)                                                                          \
    HP_INTERPOSE(name);                                                                            \
    HP_EXPORT uintptr_t hp_wrap_##name(int number, uintptr_t handler) __asm__(#name);              \
    uintptr_t hp_wrap_##name(int number, uintptr_t handler)                                        \
    {                                                                                              \
        return change_handler(&next_##name, number, handler);                                      \
    }

WRAP_SIGNAL(signal)
WRAP_SIGNAL(bsd_signal)
WRAP_SIGNAL(ssignal)
WRAP_SIGNAL(sysv_signal)
WRAP_SIGNAL(__sysv_signal)
WRAP_SIGNAL(sigset)

/* Blocking a signal is the first step of waiting for it. */
#define WRAP_MASK(name)                                                                            \
    HP_INTERPOSE(name);                                                                            \
    HP_EXPORT int name(int how, const sigset_t *set, sigset_t *old)                                \
    {                                                                                              \
        if (how != SIG_UNBLOCK && hp_shim_ready())                                                 \
            hp_ask_yield(bits_of(set));                                                            \
        return HP_NEXT(name)(how, set, old);                                                       \
    }

WRAP_MASK(sigprocmask)
WRAP_MASK(pthread_sigmask)
