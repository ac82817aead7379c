/* Calls of libc that fail the case if they fail. */
#include <dlfcn.h>
#include <fcntl.h>
#include <sys/mman.h>

#include "support.h"

void *map(size_t size)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    EXPECT(memory != MAP_FAILED);
    return memory;
}

static struct {
    int fd;
    void *base;
    size_t size;
} file;

/* Not in /tmp, which may be in memory. */
void *map_file(size_t size)
{
    char path[] = "/var/tmp/hpshim-test-XXXXXX";
    REQUIRE((file.fd = mkstemp(path)) >= 0);
    EXPECT(unlink(path) == 0 && ftruncate(file.fd, (off_t)size) == 0);
    file.size = size;
    file.base = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, file.fd, 0);
    EXPECT(file.base != MAP_FAILED);
    return file.base;
}

void evict_file(void)
{
    EXPECT(msync(file.base, file.size, MS_SYNC) == 0);
    EXPECT(madvise(file.base, file.size, MADV_DONTNEED) == 0);
    EXPECT(posix_fadvise(file.fd, 0, 0, POSIX_FADV_DONTNEED) == 0);
}

void use_one_processor(void)
{
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(sched_getcpu(), &one);
    EXPECT(sched_setaffinity(0, sizeof one, &one) == 0);
}

void handle(int number, void (*handler)(int), int flags)
{
    struct sigaction action = {.sa_handler = handler, .sa_flags = flags};
    EXPECT(sigaction(number, &action, NULL) == 0);
}

void *symbol(const char *library, int flags, const char *name)
{
    void *handle = dlopen(library, RTLD_NOW | flags);
    EXPECT(handle);
    void *address = dlsym(handle, name);
    EXPECT(address);
    return address;
}
