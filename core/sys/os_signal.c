/* The kernel's signals. */
#include "os.h"
#include "os_call.h"

uint64_t hp_os_sigmask(int how, uint64_t mask)
{
    uint64_t previous = 0;
    hp_syscall(SYS_rt_sigprocmask, how, &mask, &previous, sizeof mask);
    return previous;
}

uint64_t hp_os_sigpending(void)
{
    uint64_t pending = 0;
    hp_syscall(SYS_rt_sigpending, &pending, sizeof pending);
    return pending;
}

bool hp_os_take_signal(uint64_t mask, siginfo_t *info)
{
    return hp_syscall(SYS_rt_sigtimedwait, &mask, info, &(struct timespec){0}, sizeof mask) > 0;
}

bool hp_os_get_action(int number, struct hp_sigaction *action)
{
    *action = (struct hp_sigaction){0};
    return hp_syscall(SYS_rt_sigaction, number, 0, action, sizeof action->mask) == 0;
}

/* Unwinders know a signal frame by these very instructions. */
HP_ARCH_SIGRETURN(hp_os_sigreturn);

bool hp_os_set_action(int number, struct hp_sigaction action)
{
    if (!action.restorer) {
        action.flags |= HP_ARCH_SA_RESTORER;
        action.restorer = hp_os_sigreturn;
    }
    return hp_syscall(SYS_rt_sigaction, number, &action, 0, sizeof action.mask) == 0;
}

long hp_os_send(pid_t tid, int number, void *value)
{
    siginfo_t info = {.si_signo = number, .si_code = SI_QUEUE};
    info.si_pid = hp_os_pid();
    info.si_value.sival_ptr = value;
    return hp_syscall(SYS_rt_tgsigqueueinfo, info.si_pid, tid, number, &info);
}

void hp_os_resend(int number, const siginfo_t *info)
{
    pid_t pid = hp_os_pid(), tid = hp_os_tid();
    if (!info || hp_syscall(SYS_rt_tgsigqueueinfo, pid, tid, number, info))
        hp_syscall(SYS_tgkill, pid, tid, number);
}

HP_ARCH_CALL_ON(hp_os_call_on);
