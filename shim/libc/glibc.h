/* What the shim must know of glibc's insides, in any version from 2.28 on. */
#ifndef HP_GLIBC_H
#define HP_GLIBC_H

#include <link.h>
#include <pthread.h>

#include "sys/arch.h"

/* From 2.32 on. */
extern __attribute__((weak)) char hp_libc_single_threaded __asm__("__libc_single_threaded");

/* True if glibc has never made a second thread. It makes no system call. */
static inline bool hp_glibc_is_single_threaded(void)
{
    return hp_likely(&hp_libc_single_threaded)
               ? hp_libc_single_threaded
               : !*(const int *)(pthread_self() + HP_ARCH_MULTIPLE_THREADS);
}

/* libc, and those that are loaded of the libraries that 2.34 merged into it; then NULL. They are
 * found by the first call, which the start makes. */
const struct link_map *const *hp_glibc_libraries(void);

/* Whether `module` is one of those. Safe in a signal handler. */
bool hp_glibc_owns(const struct link_map *module);

/* The address of a name that glibc offers to debuggers and sanitizers, or NULL. For the start. */
const void *hp_glibc_private(const char *name);

#endif
