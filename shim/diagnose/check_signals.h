/* The signals that check mode needs. */
#ifndef HP_CHECK_SIGNALS_H
#define HP_CHECK_SIGNALS_H

#include "options/options.h"
#include "sys/os.h"

/* Check mode handles these, and no thread may block them. */
#define HP_CHECK_SIGNALS (HP_SIGNAL_BIT(SIGSEGV) | HP_SIGNAL_BIT(SIGTRAP))

static inline bool hp_checking(void)
{
    return hp_unlikely(hp_options.mode == HP_MODE_CHECK);
}

/* Unblocks them in the caller, in check mode. */
static inline void hp_check_open(void)
{
    if (hp_checking())
        hp_os_sigmask(SIG_UNBLOCK, HP_CHECK_SIGNALS);
}

static inline void hp_check_unblock(sigset_t *mask)
{
    sigdelset(mask, SIGSEGV);
    sigdelset(mask, SIGTRAP);
}

#endif
