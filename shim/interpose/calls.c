/* Defines a wrapper for each line of calls.def, and for the few calls that do not fit it. */
#include <linux/futex.h>
#include <stdarg.h>
#include <sys/syscall.h>

#include "clone.h"
#include "collect/round.h"
#include "collect/trim.h"
#include "diagnose/shim_dump.h"
#include "libc/next.h"
#include "process/park.h"
#include "process/signal_deferral.h"
#include "process/signal_stack.h"
#include "start.h"
#include "trace/trace_thread.h"

/* Whether a call may block for long enough that the thread should first give back memory. Those
 * that a signal handler is likely to make do not: the handler may have interrupted malloc. A join
 * moves a pointer and unmaps a stack, so it has to stand still in a pause, and does not park. */
enum hp_call_kind { HP_CALL_BRIEF, HP_CALL_IDLE, HP_CALL_JOIN };

static long park_call(hp_function function, const long a[HP_CALL_ARGUMENTS], enum hp_call_kind kind)
{
    if (!hp_acquire(&hp_shim_started) || !hp_tracing())
        return function(a[0], a[1], a[2], a[3], a[4], a[5], a[6]);
    bool alone = hp_process_is_single_threaded(), woke;
    hp_signal_stack_recover();
    struct hp_thread *self = alone ? hp_self : hp_shim_enter();
    if (kind != HP_CALL_BRIEF && self && hp_unlikely(hp_trace_of(self)->idle_work) &&
        hp_may_park(self))
        hp_at_safepoint(self, hp_trim_before_idle_at);
    if (alone || !hp_may_park(self) || (kind == HP_CALL_JOIN && hp_pausing()))
        return function(a[0], a[1], a[2], a[3], a[4], a[5], a[6]);
    long result = hp_park_around(hp_mutator_of(self), function, a, &woke);
    /* A thread whose calls are all shorter than its trace would send every visitor away. */
    if (woke)
        hp_at_safepoint(self, hp_round_answer_at);
    return result;
}

/* One signature serves them all: a caller's unused argument registers are simply passed on. The
 * C name differs from the symbol, so that it need not agree with libc's headers. */
#define WRAP(name, kind, first)                                                                    \
    HP_INTERPOSE(name);                                                                            \
    HP_EXPORT long hp_wrap_##name(long a, long b, long c, long d, long e, long f) __asm__(#name);  \
    long hp_wrap_##name(long a, long b, long c, long d, long e, long f)                            \
    {                                                                                              \
        first;                                                                                     \
        return wrap(a, b, c, d, e, f, &next_##name, kind);                                         \
    }

HP_NOINLINE static long wrap(long a, long b, long c, long d, long e, long f, struct hp_next *next,
                             enum hp_call_kind kind)
{
    return park_call((hp_function)hp_next_of(next), (long[]){a, b, c, d, e, f, 0}, kind);
}

#define IDLE(name) WRAP(name, HP_CALL_IDLE, (void)0)
#define JOIN(name) WRAP(name, HP_CALL_JOIN, (void)0)
#define BRIEF(name) WRAP(name, HP_CALL_BRIEF, (void)0)
#define EXEC(name) WRAP(name, HP_CALL_BRIEF, hp_shim_dump_before_exec())
#include "calls.def"

/* The only one with seven arguments. */
HP_INTERPOSE(__recvfrom_chk);
HP_EXPORT long hp_wrap_recvfrom_chk(long a, long b, long c, long d, long e, long f,
                                    long g) __asm__("__recvfrom_chk");
long hp_wrap_recvfrom_chk(long a, long b, long c, long d, long e, long f, long g)
{
    return park_call((hp_function)hp_next_of(&next___recvfrom_chk), (long[]){a, b, c, d, e, f, g},
                     HP_CALL_IDLE);
}

HP_INTERPOSE(syscall);
HP_HOOK void *hp_before_syscall(const long *arguments);
HP_ARCH_FORWARD(syscall, hp_before_syscall);

static long parked_syscall(long number, long a, long b, long c, long d, long e, long f)
{
    long command = b & FUTEX_CMD_MASK;
    bool idle = number == SYS_futex && (command == FUTEX_WAIT || command == FUTEX_WAIT_BITSET);
    return park_call((hp_function)hp_next_of(&next_syscall), (long[]){number, a, b, c, d, e, f},
                     idle ? HP_CALL_IDLE : HP_CALL_BRIEF);
}

/* Calls that return twice, never, or on another stack must have no frame in between. */
void *hp_before_syscall(const long *arguments)
{
    switch (arguments[0]) {
    case SYS_clone:
        hp_clone_note((unsigned long)arguments[1]);
        break;
    case SYS_clone3:
        if (hp_os_readable((uintptr_t)arguments[1]))
            hp_clone_note(*(const unsigned long *)arguments[1]);
        break;
    case SYS_rt_sigaction:
        /* The kernel's action begins with the handler. */
        if (hp_os_readable((uintptr_t)arguments[2]) && hp_shim_ready())
            hp_deferral_expect((int)arguments[1], *(const uintptr_t *)arguments[2]);
        break;
#ifdef SYS_fork
    case SYS_fork:
    case SYS_vfork:
#endif
    case SYS_munmap: /* these four must stand still in a pause */
    case SYS_mmap:
    case SYS_mremap:
    case SYS_mprotect:
    case SYS_exit:
    case SYS_exit_group:
    case SYS_rt_sigreturn:
    case SYS_rt_sigprocmask:
    case SYS_gettid:
        break;
    default:
        return (void *)parked_syscall;
    }
    return hp_next_of(&next_syscall);
}

/* The execl family takes any number of arguments, so it is rewritten as execv. */
#define WRAP_LIST(name, call)                                                                      \
    HP_INTERPOSE(name);                                                                            \
    HP_EXPORT int hp_wrap_##name(const char *path, const char *first, ...) __asm__(#name);         \
    int hp_wrap_##name(const char *path, const char *first, ...)                                   \
    {                                                                                              \
        va_list list;                                                                              \
        size_t count = 1;                                                                          \
        va_start(list, first);                                                                     \
        for (const char *word = first; word; word = va_arg(list, const char *))                    \
            count++;                                                                               \
        va_end(list);                                                                              \
        const char *words[count];                                                                  \
        va_start(list, first);                                                                     \
        for (size_t i = 0; i < count; i++)                                                         \
            words[i] = i ? va_arg(list, const char *) : first;                                     \
        long environment = &next_##call == &next_execve ? va_arg(list, long) : 0;                  \
        va_end(list);                                                                              \
        hp_shim_dump_before_exec();                                                                \
        return (int)wrap((long)path, (long)words, environment, 0, 0, 0, &next_##call,              \
                         HP_CALL_BRIEF);                                                           \
    }

WRAP_LIST(execl, execv)
WRAP_LIST(execlp, execvp)
WRAP_LIST(execle, execve)
