/* The kernel's memory. */
#include <fcntl.h>
#include <linux/membarrier.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/sysinfo.h>
#include <sys/uio.h>

#include "os.h"
#include "os_call.h"
#include "sanitizer.h"

/* Sanitizers do not see these calls, and so not that an address has changed hands. */
static char address_space;

_Atomic uint64_t hp_own_mappings[HP_OWN_MAPPINGS], hp_own_mappings_end;

static uint64_t describe(uintptr_t base, size_t size)
{
    return base / HP_PAGE << HP_OWN_LENGTH_BITS |
           hp_round_up(size, HP_PAGE) / HP_PAGE % (1U << HP_OWN_LENGTH_BITS);
}

static void replace_own(uint64_t from, uint64_t to)
{
    for (size_t i = 0; i < HP_OWN_MAPPINGS && i <= hp_load(&hp_own_mappings_end); i++) {
        uint64_t seen = hp_load(&hp_own_mappings[i]);
        if (!from)
            hp_raise(&hp_own_mappings_end, i + 1);
        if (seen == from && atomic_compare_exchange_strong(&hp_own_mappings[i], &seen, to))
            return;
    }
}

void *hp_os_map(size_t size)
{
    if (hp_inject_failure())
        return NULL;
    long base = hp_syscall(SYS_mmap, 0, size, PROT_READ | PROT_WRITE,
                           MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1);
    if (base < 0)
        return NULL;
    hp_sanitizer_acquire(&address_space);
    replace_own(0, describe((uintptr_t)base, size));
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
    replace_own(describe((uintptr_t)base, size), 0);
    hp_sanitizer_release(&address_space);
    hp_syscall(SYS_munmap, base, size);
}

void *hp_os_map_block(uintptr_t base, size_t size)
{
    long got = hp_inject_failure() ? -ENOMEM
                                   : hp_syscall(SYS_mmap, base, size, PROT_READ | PROT_WRITE,
                                                MAP_PRIVATE | MAP_ANONYMOUS, -1);
    if (got >= 0 && (!base || (uintptr_t)got == base))
        return (void *)got;
    if (got >= 0)
        hp_syscall(SYS_munmap, got, size);
    return NULL;
}

uintptr_t hp_os_find_gap(size_t size)
{
    long got = hp_syscall(SYS_mmap, 0, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1);
    return got >= 0 && hp_syscall(SYS_munmap, got, size) == 0 ? (uintptr_t)got : 0;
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

bool hp_os_all_readable(uintptr_t base, size_t size)
{
    enum { POPULATE_READ = 22 };
    return hp_syscall(SYS_madvise, base, size, POPULATE_READ) == 0;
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

/* The probe makes the page present, without which the kernel says nothing of it. */
bool hp_os_is_anonymous(uintptr_t address)
{
    const uint64_t present = UINT64_C(1) << 63, file_or_shared = UINT64_C(1) << 61;
    uint64_t entry = 0;
    int fd = hp_os_readable(address) ? hp_os_open("/proc/thread-self/pagemap", O_RDONLY) : -1;
    /* After a change of user, only the slower file can be read. */
    char path[2];
    if (fd < 0)
        return hp_os_mapped_path(address, path, sizeof path) && !path[0];
    hp_syscall(SYS_pread64, fd, &entry, sizeof entry, address / hp_os_page_size() * sizeof entry);
    hp_os_close(fd);
    return (entry & (present | file_or_shared)) == present;
}

/* mincore() cannot tell a page that was swapped out from one that was never touched. */
bool hp_os_pages_in_use(uintptr_t base, size_t pages, unsigned char *in_use)
{
    struct sysinfo system = {.totalswap = 1};
    return hp_os_page_size() == HP_PAGE && hp_syscall(SYS_sysinfo, &system) == 0 &&
           system.totalswap == 0 && hp_syscall(SYS_mincore, base, pages * HP_PAGE, in_use) == 0;
}

bool hp_os_membarrier_register(void)
{
    return hp_syscall(SYS_membarrier, MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED) == 0;
}

bool hp_os_membarrier(void)
{
    return hp_syscall(SYS_membarrier, MEMBARRIER_CMD_PRIVATE_EXPEDITED) == 0;
}
