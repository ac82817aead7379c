/* Calls of libc that fail the case if they fail. */
#include <dlfcn.h>
#include <sys/mman.h>

#include "support.h"

void *map(size_t size)
{
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    EXPECT(memory != MAP_FAILED);
    return memory;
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
