/* Finds the definitions that the shim hides. */
#include "next.h"

#include <dlfcn.h>

#include "sys/message.h"

void *hp_next_resolve(struct hp_next *next)
{
    int saved_errno = errno;
    void *function = dlsym(RTLD_NEXT, next->name);
    if (!function)
        hp_refuse("no library after libhpshim defines %s; load it ahead of glibc 2.36 or later",
                  next->name);
    hp_store(&next->function, function);
    errno = saved_errno;
    return function;
}

void hp_next_resolve_all(void)
{
    for (struct hp_next *next = __start_hp_next; next < __stop_hp_next; next++)
        hp_next_of(next);
}
