/* Makes a failed system call again from inside the handler, with the thread parked. */
#include "resume.h"

#include <errno.h>
#include <linux/futex.h>
#include <sys/syscall.h>
#include <time.h>

#include "park.h"

void hp_resume_note_handler(struct hp_shim_thread *me, const ucontext_t *context)
{
    /* Handlers also call each other, with any context or none; the kernel's is just above. */
    struct hp_call call;
    if ((uintptr_t)context - (uintptr_t)&call < 512 &&
        hp_arch_failed_call(context, -EINTR, &call)) {
        me->interrupted.sp = hp_arch_context_sp(context);
        me->interrupted.pc = hp_arch_context_pc(context);
        me->interrupted.at = hp_os_now();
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

void hp_resume_call(struct hp_shim_thread *me, ucontext_t *context)
{
    enum { JUST_NOW = 20 * HP_MS };
    struct hp_call call;
    if (!hp_arch_failed_call(context, -EINTR, &call) || call.number == SYS_close ||
        call.number == SYS_connect)
        return;
    /* The call may have failed for a signal of the program's, with this one right behind it. */
    if (me->interrupted.sp == hp_arch_context_sp(context) &&
        me->interrupted.pc == hp_arch_context_pc(context) &&
        hp_os_now() - me->interrupted.at < JUST_NOW)
        return;
    long arguments[HP_CALL_ARGUMENTS] = {(long)&call, (long)hp_os_mask_of(&context->uc_sigmask)};
    hp_arch_context_set_result(context, hp_park_around(&me->roots, repeat_call, arguments));
}
