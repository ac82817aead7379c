/* Undoes what a signal of the shim's does to a system call. One that has failed is made again from
 * inside the handler, with the thread parked. */
#include "restart.h"

#include <linux/futex.h>
#include <sys/syscall.h>
#include <time.h>

#include "park.h"

static struct hp_position position_of(const ucontext_t *context)
{
    return (struct hp_position){hp_arch_context_sp(context), hp_arch_context_pc(context)};
}

static bool is_at(const ucontext_t *context, struct hp_position position)
{
    return position.sp == hp_arch_context_sp(context) && position.pc == hp_arch_context_pc(context);
}

/* Handlers also call each other, with any context or none; the kernel's is just above. */
static bool is_from_kernel(const ucontext_t *context)
{
    return (uintptr_t)context - (uintptr_t)__builtin_frame_address(0) < 512;
}

/* The calls that may block, and start again only for a handler with SA_RESTART. */
static bool obeys_restart_flag(long number)
{
    static const long calls[] = {SYS_read,     SYS_readv,   SYS_write,   SYS_writev, SYS_openat,
                                 SYS_fcntl,    SYS_flock,   SYS_ioctl,   SYS_wait4,  SYS_waitid,
                                 SYS_accept,   SYS_accept4, SYS_connect, SYS_sendto, SYS_sendmsg,
                                 SYS_recvfrom, SYS_recvmsg};
    for (size_t i = 0; i < hp_countof(calls); i++)
        if (number == calls[i])
            return true;
    return false;
}

/* Only the first signal decides whether a call starts again. If that was the shim's, and this one
 * came right behind it, the decision is made anew. */
void hp_restart_before_handler(int number, ucontext_t *context)
{
    struct hp_sigaction action;
    if (!is_from_kernel(context) || !obeys_restart_flag(hp_arch_rewound_call(context)) ||
        !hp_os_get_action(number, &action) || action.flags & SA_RESTART)
        return;
    *hp_arch_context_register(context, HP_DWARF_PC) += HP_SYSCALL_BYTES;
    hp_arch_context_set_result(context, -EINTR);
}

void hp_restart_after_handler(struct hp_thread *self, const ucontext_t *context)
{
    struct hp_call call;
    if (is_from_kernel(context) && hp_arch_failed_call(context, -EINTR, &call)) {
        hp_process_of(self)->interrupted = position_of(context);
        hp_process_of(self)->interrupted_at = hp_os_now();
    }
}

/* For these the kernel has noted the deadline, and keeps it until the handler returns. */
static bool has_deadline(const struct hp_call *call)
{
#ifdef SYS_poll
    if (call->number == SYS_poll)
        return true;
#endif
    return call->number == SYS_nanosleep ||
           (call->number == SYS_clock_nanosleep && !(call->arguments[1] & TIMER_ABSTIME)) ||
           (call->number == SYS_futex && (call->arguments[1] & FUTEX_CMD_MASK) == FUTEX_WAIT &&
            call->arguments[3]);
}

/* The program's own signals come through from here on. */
static long repeat_call(long call_address, long mask, long c, long d, long e, long f, long g)
{
    const struct hp_call *call = (const struct hp_call *)call_address;
    const long *a = call->arguments;
    (void)c, (void)d, (void)e, (void)f, (void)g;
    if (hp_os_sigpending() & ~(uint64_t)mask)
        return -EINTR;
    hp_os_sigmask(SIG_SETMASK, (uint64_t)mask);
    long result = hp_arch_syscall(has_deadline(call) ? SYS_restart_syscall : call->number, a[0],
                                  a[1], a[2], a[3], a[4], a[5]);
    hp_os_sigmask(SIG_BLOCK, UINT64_MAX);
    return result;
}

void hp_restart_call(struct hp_thread *self, ucontext_t *context)
{
    enum { JUST_NOW = 20 * HP_MS };
    struct hp_call call;
    hp_arch_mark_rewound(context);
    if (!hp_arch_failed_call(context, -EINTR, &call) || call.number == SYS_close ||
        call.number == SYS_connect)
        return;
    /* The call may have failed for a signal of the program's, with this one right behind it. */
    if (is_at(context, hp_process_of(self)->interrupted) &&
        hp_os_now() - hp_process_of(self)->interrupted_at < JUST_NOW)
        return;
    long arguments[HP_CALL_ARGUMENTS] = {(long)&call, (long)hp_os_mask_of(&context->uc_sigmask)};
    hp_arch_context_set_result(
        context, hp_park_around(hp_mutator_of(self), repeat_call, arguments, &(bool){false}));
}
