/* Wraps the calls that block signals, so that those which the shim needs stay open. */
#include <signal.h>
#include <unistd.h>

#include "diagnose/check_signals.h"
#include "diagnose/unwinder.h"
#include "libc/next.h"
#include "process/handshake.h"
#include "start.h"

static int change_mask(struct hp_next *next, int how, const sigset_t *set, sigset_t *old)
{
    sigset_t allowed;
    /* libunwind's own "all signals" would let the shim's back in. */
    if (hp_unwinding)
        return 0;
    if (set && how != SIG_UNBLOCK && hp_shim_ready()) {
        /* Blocking a signal is the first step of waiting for it. */
        if (hp_options.signal)
            hp_handshake_yield(hp_os_mask_of(set));
        if (hp_checking()) {
            allowed = *set;
            hp_check_unblock(&allowed);
            set = &allowed;
        }
    }
    return ((__typeof__(&sigprocmask))hp_next_of(next))(how, set, old);
}

#define WRAP_MASK(name)                                                                            \
    HP_INTERPOSE(name);                                                                            \
    HP_EXPORT int name(int how, const sigset_t *set, sigset_t *old)                                \
    {                                                                                              \
        return change_mask(&next_##name, how, set, old);                                           \
    }

WRAP_MASK(sigprocmask)
WRAP_MASK(pthread_sigmask)

/* The older calls, which glibc does not lead through sigprocmask. */
#define WRAP_OLD(name)                                                                             \
    HP_INTERPOSE(name);                                                                            \
    HP_EXPORT int hp_wrap_##name(int signals) __asm__(#name);                                      \
    int hp_wrap_##name(int signals)                                                                \
    {                                                                                              \
        int result = ((int (*)(int))hp_next_of(&next_##name))(signals);                            \
        hp_check_open();                                                                           \
        return result;                                                                             \
    }

WRAP_OLD(sigblock)
WRAP_OLD(sigsetmask)
WRAP_OLD(sighold)

/* libunwind's first call opens a pipe that only its local interface uses, and that opens it again
 * if need be. It would take the lowest descriptors, which the program may count on getting. */
HP_INTERPOSE(pipe2);
HP_EXPORT int pipe2(int ends[2], int flags)
{
    return hp_unwinding ? -1 : HP_NEXT(pipe2)(ends, flags);
}
