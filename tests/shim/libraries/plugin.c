/* A library that cases load late: it allocates, frees, starts threads and has a thread-local. */
#include <pthread.h>
#include <stdlib.h>

static __thread char *local __attribute__((tls_model("initial-exec")));

char **plugin_local(void)
{
    return &local;
}

void *plugin_malloc(size_t size)
{
    return malloc(size);
}

void plugin_free(void *block)
{
    free(block);
}

int plugin_spawn(pthread_t *thread, void *(*body)(void *))
{
    return pthread_create(thread, NULL, body, NULL);
}

__attribute__((weak)) void while_loading(void);

__attribute__((constructor)) static void load(void)
{
    if (while_loading)
        while_loading();
}
