/* Makes the values of pthread_setspecific roots. glibc does not say where it keeps them. */
#include <limits.h>
#include <pthread.h>
#include <threads.h>

#include "libc/next.h"
#include "process/mutator.h"
#include "process/process.h"
#include "start.h"

HP_INTERPOSE(pthread_setspecific);
HP_EXPORT int pthread_setspecific(pthread_key_t key, const void *value)
{
    struct hp_thread *self = hp_acquire(&hp_shim_started) ? hp_shim_tracked() : NULL;
    if (self && key < PTHREAD_KEYS_MAX && !hp_mutator_set_specific(self, key, value))
        hp_process_halt("there is no memory to record a thread-specific value");
    return HP_NEXT(pthread_setspecific)(key, value);
}

HP_INTERPOSE(tss_set);
HP_EXPORT int tss_set(tss_t key, void *value)
{
    int error = pthread_setspecific(key, value);
    return !error ? thrd_success : error == ENOMEM ? thrd_nomem : thrd_error;
}
