/* Preloaded after the shim, so its constructor runs first: it frees, and starts a thread. */
#include <dlfcn.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

char *early_block;

static sem_t wanted;
static void (*job)(void);

void early_thread_run(void (*body)(void))
{
    job = body;
    sem_post(&wanted);
}

static void *serve(void *unused)
{
    if (sem_wait(&wanted) != 0)
        abort();
    job();
    return NULL;
}

__attribute__((constructor, destructor)) static void churn(void)
{
    for (int i = 0; i < 50000; i++)
        free(malloc(40));
}

__attribute__((constructor)) static void start(void)
{
    pthread_t thread;
    /* The first call of a wrapper must leave the message alone. */
    if (dlopen("libshim-absent.so", RTLD_NOW) || usleep(1) || !dlerror())
        abort();
    early_block = strdup("early");
    sem_init(&wanted, 0, 0);
    if (pthread_create(&thread, NULL, serve, NULL) != 0)
        abort();
}
