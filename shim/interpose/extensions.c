/* The allocation functions that glibc may lack and another allocator may export: C23's, and those
 * of other systems. A library that is loaded late binds to the first definition in the process, and
 * not to that of its own libbsd; mimalloc's or jemalloc's would take the shim's block for its own.
 */
#include <malloc.h>
#include <stdlib.h>

#include "libc/next.h"

#define DEFINE(result, name, ...)                                                                  \
    HP_EXPORT result name(__VA_ARGS__);                                                            \
    result name(__VA_ARGS__)

HP_INTERPOSE(free_sized);
DEFINE(void, free_sized, void *block, size_t size)
{
    (void)size;
    free(block);
}

HP_INTERPOSE(free_aligned_sized);
DEFINE(void, free_aligned_sized, void *block, size_t alignment, size_t size)
{
    (void)alignment, (void)size;
    free(block);
}

/* With a size of 0, realloc has freed the block already. */
DEFINE(void *, reallocf, void *block, size_t size)
{
    void *moved = realloc(block, size);
    if (!moved && size)
        free(block); /* NOLINT(clang-analyzer-unix.Malloc) */
    return moved;
}

DEFINE(int, reallocarr, void *address, size_t count, size_t size)
{
    int saved_errno = errno;
    void **block = address, *moved = reallocarray(*block, count, size);
    int error = !moved && count && size ? errno : 0;
    if (!error)
        *block = moved;
    errno = saved_errno;
    return error;
}

DEFINE(void, vfree, void *block)
{
    free(block);
}

DEFINE(void, __libc_cfree, void *block)
{
    free(block);
}

DEFINE(size_t, malloc_size, const void *block)
{
    return malloc_usable_size((void *)block);
}

DEFINE(size_t, malloc_good_size, size_t size)
{
    return size;
}

DEFINE(int, __posix_memalign, void **result, size_t alignment, size_t size)
{
    return posix_memalign(result, alignment, size);
}

/* The arguments are in mimalloc's order. */
DEFINE(void *, _aligned_malloc, size_t alignment, size_t size)
{
    return aligned_alloc(alignment, size);
}
