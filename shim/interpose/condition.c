/* glibc may have two incompatible versions of the condition variable. The wrapped waits lead to the
 * newer, whichever the caller was linked with, so the other calls must too. */
#include "libc/next.h"

#define NEWEST(name)                                                                               \
    HP_INTERPOSE(name);                                                                            \
    HP_EXPORT int hp_wrap_##name(void *condition, void *attributes) __asm__(#name);                \
    int hp_wrap_##name(void *condition, void *attributes)                                          \
    {                                                                                              \
        return ((int (*)(void *, void *))hp_next_of(&next_##name))(condition, attributes);         \
    }

NEWEST(pthread_cond_init)
NEWEST(pthread_cond_destroy)
NEWEST(pthread_cond_signal)
NEWEST(pthread_cond_broadcast)
