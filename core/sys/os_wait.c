/* The kernel's clocks and ways to wait. */
#include <linux/futex.h>
#include <time.h>

#include "loader.h"
#include "os.h"
#include "os_call.h"

static uint64_t nanoseconds(struct timespec time)
{
    return (uint64_t)time.tv_sec * HP_SECOND + (uint64_t)time.tv_nsec;
}

/* Through libc, which needs no system call for these clocks. */
static uint64_t read_clock(clockid_t clock)
{
    struct timespec time = {0};
    if (hp_libc_has_started())
        clock_gettime(clock, &time);
    else
        hp_syscall(SYS_clock_gettime, clock, &time);
    return nanoseconds(time);
}

uint64_t hp_os_now(void)
{
    return read_clock(CLOCK_MONOTONIC);
}

uint64_t hp_os_wall_time(void)
{
    return read_clock(CLOCK_REALTIME);
}

uint64_t hp_os_thread_time(pid_t tid)
{
    enum { SCHEDULER_CLOCK = 2, PER_THREAD = 4 };
    struct timespec time = {0};
    hp_syscall(SYS_clock_gettime, (clockid_t)(~(unsigned)tid << 3 | PER_THREAD | SCHEDULER_CLOCK),
               &time);
    return nanoseconds(time);
}

void hp_os_yield(void)
{
    hp_syscall(SYS_sched_yield);
}

/* Not nanosleep: that makes the kernel forget the deadline of a call that a handler will resume. */
void hp_os_sleep(uint64_t ns)
{
    _Atomic uint32_t never = 0;
    hp_os_futex_wait(&never, 0, hp_max(ns, 1));
}

void hp_os_pause(unsigned steps)
{
    if (steps < 32)
        hp_arch_relax();
    else if (steps < 64)
        hp_os_yield();
    else
        hp_os_sleep(hp_min(steps, 1000) * HP_US);
}

void hp_os_futex_wait(_Atomic uint32_t *word, uint32_t expected, uint64_t timeout)
{
    struct timespec time = hp_os_timespec(timeout);
    hp_syscall(SYS_futex, word, FUTEX_WAIT_PRIVATE, expected, timeout ? &time : NULL);
}

void hp_os_futex_wake(_Atomic uint32_t *word, int threads)
{
    hp_syscall(SYS_futex, word, FUTEX_WAKE_PRIVATE, threads);
}
