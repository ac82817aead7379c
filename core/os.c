/* The kernel's memory, clocks and ways to wait. */
#include <linux/futex.h>
#include <linux/membarrier.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/sysinfo.h>
#include <sys/uio.h>
#include <time.h>

#include "os_call.h"
#include "sanitizer.h"

/* Sanitizers do not see these calls, and so not that an address has changed hands. */
static char address_space;

void *hp_os_map(size_t size)
{
    if (hp_inject_failure())
        return NULL;
    long base = hp_syscall(SYS_mmap, 0, size, PROT_READ | PROT_WRITE,
                           MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1);
    if (base < 0)
        return NULL;
    hp_sanitizer_acquire(&address_space);
    /* Large mappings are sparse tables, which huge pages would make resident. */
    if (size >= 2 * HP_MIB)
        hp_syscall(SYS_madvise, base, size, MADV_NOHUGEPAGE);
    return (void *)base;
}

void *hp_os_map_once(void *_Atomic *place, size_t size)
{
    void *seen = hp_acquire(place), *fresh = seen ? NULL : hp_os_map(size);
    if (!fresh)
        return seen;
    if (atomic_compare_exchange_strong(place, &seen, fresh))
        return fresh;
    hp_os_unmap(fresh, size);
    return seen;
}

void hp_os_unmap(void *base, size_t size)
{
    hp_sanitizer_release(&address_space);
    hp_syscall(SYS_munmap, base, size);
}

bool hp_os_zero(void *base, size_t size)
{
    return hp_syscall(SYS_madvise, base, size, MADV_DONTNEED) == 0;
}

void hp_os_wipe_on_fork(void *base, size_t size)
{
    hp_syscall(SYS_madvise, base, size, MADV_WIPEONFORK);
}

size_t hp_os_page_size(void)
{
    return getauxval(AT_PAGESZ);
}

bool hp_os_protect(uintptr_t base, size_t size, bool accessible)
{
    return hp_syscall(SYS_mprotect, base, size, accessible ? PROT_READ | PROT_WRITE : PROT_NONE) ==
           0;
}

HP_ARCH_CALL_ON(hp_os_call_on);

bool hp_os_mapped(uintptr_t address)
{
    unsigned char resident;
    return hp_syscall(SYS_mincore, address - address % hp_os_page_size(), 1, &resident) != -ENOMEM;
}

/* The kernel reads the set before it rejects the operation, and no sandbox forbids this call. */
bool hp_os_readable(uintptr_t address)
{
    return address >= HP_PAGE &&
           hp_syscall(SYS_rt_sigprocmask, -1, address & ~(uintptr_t)7, 0, 8) != -EFAULT;
}

long hp_os_copy(void *to, uintptr_t from, size_t size)
{
    struct iovec local = {to, size}, remote = {(void *)from, size};
    return hp_syscall(SYS_process_vm_readv, hp_os_tid(), &local, 1, &remote, 1);
}

bool hp_os_peek(void *to, uintptr_t from, size_t size)
{
    long copied = hp_os_copy(to, from, size);
    if (copied >= 0 || copied == -EFAULT)
        return copied == (long)size;
    if (!hp_os_readable(from) || !hp_os_readable(from + size - 1))
        return false;
    memcpy(to, (const void *)from, size);
    return true;
}

/* mincore() cannot tell a page that was swapped out from one that was never touched. */
bool hp_os_pages_in_use(uintptr_t base, size_t pages, unsigned char *in_use)
{
    struct sysinfo system = {.totalswap = 1};
    return hp_os_page_size() == HP_PAGE && hp_syscall(SYS_sysinfo, &system) == 0 &&
           system.totalswap == 0 && hp_syscall(SYS_mincore, base, pages * HP_PAGE, in_use) == 0;
}

static uint64_t nanoseconds(struct timespec time)
{
    return (uint64_t)time.tv_sec * HP_SECOND + (uint64_t)time.tv_nsec;
}

/* Through libc, which needs no system call for these clocks. */
static uint64_t read_clock(clockid_t clock)
{
    struct timespec time = {0};
    clock_gettime(clock, &time);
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

void hp_os_sleep(uint64_t ns)
{
    struct timespec time = hp_os_timespec(ns);
    hp_syscall(SYS_clock_nanosleep, CLOCK_MONOTONIC, 0, &time);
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

void hp_os_futex_wait(_Atomic uint32_t *word, uint32_t expected)
{
    hp_syscall(SYS_futex, word, FUTEX_WAIT_PRIVATE, expected);
}

void hp_os_futex_wake(_Atomic uint32_t *word)
{
    hp_syscall(SYS_futex, word, FUTEX_WAKE_PRIVATE, INT32_MAX);
}

bool hp_os_membarrier_register(void)
{
    return hp_syscall(SYS_membarrier, MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED) == 0;
}

bool hp_os_membarrier(void)
{
    return hp_syscall(SYS_membarrier, MEMBARRIER_CMD_PRIVATE_EXPEDITED) == 0;
}
