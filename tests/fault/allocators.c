/* Makes what lies behind the shim fail too: mimalloc, its mappings, and libc's allocator. */
#include <errno.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "inject.h"
#include "interpose/start.h"
#include "libc/next_allocator.h"
#include "sys/arch.h"

/* These are called thousands of times to the same end, so only calls 1, 16, 256... take a turn. */
static bool fails(atomic_ulong *calls)
{
    unsigned long number = ++*calls;
    bool has_turn = !(number & (number - 1)) && __builtin_ctzl(number) % 4 == 0;
    bool failing = has_turn ? hp_inject_failure() : is_memory_exhausted();
    if (failing)
        errno = ENOMEM;
    return failing;
}

#define FAILING(name, real, parameters, arguments)                                                 \
    void *name parameters                                                                          \
    {                                                                                              \
        static atomic_ulong calls;                                                                 \
        return fails(&calls) ? NULL : real arguments;                                              \
    }
#define WRAP(name, parameters, arguments)                                                          \
    void *__real_##name parameters;                                                                \
    FAILING(__wrap_##name, __real_##name, parameters, arguments)

WRAP(mi_heap_malloc, (void *heap, size_t size), (heap, size))
WRAP(mi_heap_malloc_small, (void *heap, size_t size), (heap, size))
WRAP(mi_heap_malloc_aligned, (void *heap, size_t size, size_t alignment), (heap, size, alignment))

static struct hp_allocator libc;

static FAILING(failing_malloc, libc.malloc, (size_t size),
               (size)) static FAILING(failing_calloc, libc.calloc, (size_t count, size_t size),
                                      (count, size)) static FAILING(failing_memalign, libc.memalign,
                                                                    (size_t alignment, size_t size),
                                                                    (alignment, size))

    __attribute__((constructor)) static void replace_libc(void)
{
    CHECK(hp_shim_ready());
    libc = hp_libc;
    hp_libc.malloc = failing_malloc;
    hp_libc.calloc = failing_calloc;
    hp_libc.memalign = failing_memalign;
}

/* mimalloc's calls come here; libc's own do not. */
void *mmap(void *address, size_t length, int protection, int flags, int fd, off_t offset)
{
    long result = hp_inject_failure() ? -ENOMEM
                                      : hp_arch_syscall(SYS_mmap, (long)address, (long)length,
                                                        protection, flags, fd, offset);
    if (result >= 0)
        return (void *)result;
    errno = (int)-result;
    return MAP_FAILED;
}
