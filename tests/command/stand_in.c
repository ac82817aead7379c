/* Prints a backtrace of itself in the dump's format, with one inlined call and no names, for tests
 * of the look-up of files and lines. */
#include <dlfcn.h>
#include <link.h>
#include <stdio.h>

__attribute__((noinline)) static int print_caller(const char *module)
{
    const char *inside_call = (const char *)__builtin_return_address(0) - 1;
    Dl_info info;
    struct link_map *map;
    if (!dladdr1(inside_call, &info, (void **)&map, RTLD_DL_LINKMAP))
        return -1;
    return printf("[{\"module\": \"%s\", \"offset\": \"%p\"}]\n", module,
                  (const void *)(inside_call - map->l_addr));
}

static inline __attribute__((always_inline)) int racy_pop(const char *module)
{
    return print_caller(module) < 0; /* the access */
}

int main(int argc, char **argv)
{
    return argc != 1 || racy_pop(argv[0]);
}
