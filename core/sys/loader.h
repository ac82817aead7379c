/* What the loader has done so far, and keeping the library's own look-ups from the program. */
#ifndef HP_LOADER_H
#define HP_LOADER_H

#include <dlfcn.h>
#include <unistd.h>

#include "base.h"

/* False until libc's constructor has run, as in a program's preinit_array. Before glibc 2.31,
 * clock_gettime crashes then. A program may clear either variable. */
static inline bool hp_libc_has_started(void)
{
    return hp_likely(environ) || (program_invocation_name && *program_invocation_name);
}

/* Drops the message of a dlopen or dlsym that has failed. The first call takes it, and the second
 * frees it. */
static inline void hp_loader_forget_error(void)
{
    dlerror();
    dlerror();
}

#endif
