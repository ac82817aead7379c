/* Finds the definitions that the shim hides. dlsym(RTLD_NEXT) will not do: before glibc 2.36 it
 * gives a symbol's oldest version, and before 2.34 it calls calloc. */
#include "next.h"

#include <dlfcn.h>

#include "modules.h"
#include "sys/message.h"
#include "sys/text.h"

/* What stands in for a function that is newer than this glibc. */
static long fail(void)
{
    errno = ENOSYS;
    return -1;
}

static long return_error(void)
{
    return ENOSYS;
}

/* A shim that has come by dlopen hides nothing, and uses what the program does. */
static const struct link_map *find_first_candidate(void)
{
    if (hp_module_precedes_libc(hp_module_own()))
        return hp_module_own();
    __typeof__(&dlsym) look_up = hp_modules_lookup(hp_module_first(), "dlsym");
    if (!look_up(RTLD_NEXT, "gnu_get_libc_version"))
        hp_refuse("libhpshim comes after libc, so the program would not use it; preload it, or "
                  "link it into the program itself");
    return hp_module_first();
}

void *hp_next_resolve(struct hp_next *next)
{
    static const struct link_map *_Atomic first;
    if (!hp_load(&first))
        hp_store(&first, find_first_candidate());
    void *function = hp_modules_lookup(hp_load(&first), next->name);
    if (!function)
        function = (void *)(hp_after(next->name, "pthread_") ? return_error : fail);
    hp_store(&next->function, function);
    return function;
}

bool hp_next_exists(struct hp_next *next)
{
    return hp_next_of(next) != (void *)fail && hp_next_of(next) != (void *)return_error;
}

void hp_next_resolve_all(void)
{
    for (struct hp_next *next = __start_hp_next; next < __stop_hp_next; next++)
        hp_next_of(next);
}
