/* Keeps the library's own look-ups from the program. */
#ifndef HP_LOADER_H
#define HP_LOADER_H

#include <dlfcn.h>

#include "base.h"

/* Drops the message of a dlopen or dlsym that has failed. The first call takes it, and the second
 * frees it. */
static inline void hp_loader_forget_error(void)
{
    dlerror();
    dlerror();
}

#endif
