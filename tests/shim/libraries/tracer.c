/* Another preload, like a profiler: it wraps a few calls, and allocates inside mmap. */
#include <dlfcn.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

atomic_long tracer_mmaps;

#define NEXT(name)                                                                                 \
    static __typeof__(name) *_Atomic next;                                                         \
    if (!next)                                                                                     \
    next = dlsym(RTLD_NEXT, #name)

void *malloc(size_t size)
{
    NEXT(malloc);
    return next(size);
}

void free(void *block)
{
    NEXT(free);
    next(block);
}

int usleep(useconds_t time)
{
    NEXT(usleep);
    return next(time);
}

void *mmap(void *address, size_t length, int protection, int flags, int fd, off_t offset)
{
    static __thread volatile bool inside __attribute__((tls_model("initial-exec")));
    NEXT(mmap);
    if (!inside) {
        inside = true;
        free(malloc(64));
        tracer_mmaps++;
        inside = false;
    }
    return next(address, length, protection, flags, fd, offset);
}
