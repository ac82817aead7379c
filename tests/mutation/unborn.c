/* Lies between the shim and libc, where it can keep a new thread from ever getting its turn. */
#include "unborn.h"

#include <dlfcn.h>
#include <pthread.h>

volatile bool threads_never_run;

int pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*routine)(void *),
                   void *argument)
{
    __typeof__(&pthread_create) next = dlsym(RTLD_NEXT, "pthread_create");
    return threads_never_run ? 0 : next(thread, attributes, routine, argument);
}
