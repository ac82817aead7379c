/* Installs the program's signal handlers behind trampolines, which unpark the thread: a handler
 * may read shared nodes, or leave by longjmp. The program only ever sees its own addresses.
 *
 * Each distinct handler gets a trampoline for good. So there is no table by signal number that
 * racing calls, or the child of a vfork, could leave at odds with the kernel. */
#include <signal.h>

#include "diagnose/check_signals.h"
#include "diagnose/hidden_handler.h"
#include "libc/next.h"
#include "process/handler.h"
#include "process/handshake.h"
#include "process/process.h"
#include "process/signal_deferral.h"
#include "process/signal_stack.h"
#include "start.h"

#define TRAMPOLINES 256

static _Atomic(hp_handler) handlers[TRAMPOLINES];

/* clang-format off */
#define FOUR(each, high, a, b, c, d) each(high##a) each(high##b) each(high##c) each(high##d)
#define SIXTEEN(each, high) FOUR(each, high, 0, 1, 2, 3) FOUR(each, high, 4, 5, 6, 7) \
                            FOUR(each, high, 8, 9, A, B) FOUR(each, high, C, D, E, F)
#define ALL(each) \
    SIXTEEN(each, 0x0) SIXTEEN(each, 0x1) SIXTEEN(each, 0x2) SIXTEEN(each, 0x3) \
    SIXTEEN(each, 0x4) SIXTEEN(each, 0x5) SIXTEEN(each, 0x6) SIXTEEN(each, 0x7) \
    SIXTEEN(each, 0x8) SIXTEEN(each, 0x9) SIXTEEN(each, 0xA) SIXTEEN(each, 0xB) \
    SIXTEEN(each, 0xC) SIXTEEN(each, 0xD) SIXTEEN(each, 0xE) SIXTEEN(each, 0xF)
/* clang-format on */

HP_NOINLINE static void run(int number, siginfo_t *info, void *context, size_t index)
{
    hp_hidden_handler_renew(number);
    hp_check_open();
    hp_handler_run(hp_acquire(&handlers[index]), number, info, context);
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
        !hp_tracing())
        return handler;
    hp_handler function = (hp_handler)unwrap(handler);
    for (size_t i = 0; i < TRAMPOLINES; i++) {
        hp_handler seen = hp_acquire(&handlers[i]);
        if ((!seen && atomic_compare_exchange_strong(&handlers[i], &seen, function)) ||
            seen == function)
            return (uintptr_t)trampolines[i];
    }
    hp_process_halt("the program has more than 256 different signal handlers");
    return handler;
}

/* The program is about to install `handler`. Returns whether one of the shim's stands in for it. */
static bool expect(int number, uintptr_t handler)
{
    if (!hp_shim_ready())
        return false;
    bool stand_in = hp_hidden_handler_stands_in(number, handler);
    hp_deferral_expect(number, stand_in ? (uintptr_t)run : handler);
    return stand_in;
}

static int change_action(struct hp_next *next, int number, const struct sigaction *action,
                         struct sigaction *old)
{
    struct sigaction wrapped;
    uintptr_t handler = action ? (uintptr_t)action->sa_handler : 0;
    bool stand_in = action && expect(number, handler);
    if (action) {
        wrapped = *action;
        wrapped.sa_handler =
            (sighandler_t)(stand_in ? hp_hidden_handler_interim(number) : wrap(handler));
        if (!stand_in && wrapped.sa_handler != action->sa_handler)
            hp_signal_stack_reserve(&wrapped);
    }
    hp_handshake_yield(hp_os_bit_of(number) | (action ? hp_os_mask_of(&action->sa_mask) : 0));
    if (((__typeof__(&sigaction))hp_next_of(next))(number, action ? &wrapped : NULL, old))
        return -1;
    if (old) {
        hp_hidden_handler_disguise(number, old);
        sighandler_t installed = old->sa_handler;
        old->sa_handler = (sighandler_t)unwrap((uintptr_t)installed);
        if (old->sa_handler != installed)
            hp_signal_stack_conceal(old);
    }
    if (stand_in)
        hp_hidden_handler_adopt(number, handler);
    return 0;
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
    hp_handshake_yield(hp_os_bit_of(number));
    bool stand_in = expect(number, handler);
    uintptr_t installed = stand_in ? hp_hidden_handler_interim(number) : wrap(handler);
    struct sigaction old = {
        .sa_handler = ((__typeof__(&signal))hp_next_of(next))(number, (sighandler_t)installed)};
    if (handler == (uintptr_t)SIG_HOLD)
        hp_check_open();
    hp_hidden_handler_disguise(number, &old);
    if (stand_in && old.sa_handler != SIG_ERR)
        hp_hidden_handler_adopt(number, handler);
    return unwrap((uintptr_t)old.sa_handler);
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
