/* HP_MODE=check: finds the accesses to freed blocks that no hazard covers. */
#ifndef HP_CHECK_H
#define HP_CHECK_H

#include "heap.h"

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

/* Whether allocations are sampled now, where HP_SAMPLE does not say. */
bool hp_check_is_eager(void);
/* A watched block for a sample, or NULL. */
void *hp_check_alloc(struct hp_shim_thread *me, size_t size, size_t alignment,
                     const struct hp_note *note);
void hp_check_freed(const struct hp_block *block, const struct hp_note *note);

/* In the handler of HP_CHECK_SIGNALS. False if the signal is the program's. */
bool hp_check_signal(const siginfo_t *info, ucontext_t *context);

void hp_check_report(struct hp_report *report);
void hp_check_after_fork(void);

#endif
