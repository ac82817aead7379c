/* Writes the last dump on a stack of its own, and then lets the signal do its work. */
#include "fatal_signal.h"

#include "dump.h"
#include "options/options.h"

#define STACK_SIZE (256 * HP_KIB)

bool hp_fatal_signal_wants(int number)
{
    const uint64_t harmless = HP_IGNORED_BY_DEFAULT | HP_SIGNAL_BIT(SIGTSTP) |
                              HP_SIGNAL_BIT(SIGTTIN) | HP_SIGNAL_BIT(SIGTTOU);
    bool kills = hp_os_bit_of(number) & ~(harmless | HP_UNBLOCKABLE | HP_GLIBC_SIGNALS);
    return hp_options.stats[0] && number != hp_options.signal &&
           (kills || (number && number == hp_options.stats_signal));
}

static void dump_fatal(void *number)
{
    hp_dump_last("fatal", *(int *)number);
}

bool hp_fatal_signal_dump(int number, const siginfo_t *info, ucontext_t *context)
{
    /* The kernel spares the first process of a container the signals that it does not handle. */
    if (hp_os_pid() == 1 && (!info || info->si_code <= 0 || info->si_code == SI_KERNEL) &&
        number != SIGSEGV && number != SIGBUS && number != SIGTRAP)
        return false;
    /* The handler's own stack may be a small one. */
    char *stack = hp_os_map(STACK_SIZE);
    if (stack) {
        hp_os_call_on(dump_fatal, &number, stack + STACK_SIZE);
        hp_os_unmap(stack, STACK_SIZE);
    }
    hp_os_set_action(number, (struct hp_sigaction){0});
    /* sigsuspend and its kin may have let the signal in only for the time of the call. */
    if (context)
        sigdelset(&context->uc_sigmask, number);
    hp_os_resend(number, info);
    return true;
}
