/* Loads and unloads a plugin that uses libhp, many times. Each thread starts before one load, uses
 * the plugin across two, and exits after the second unload, as does a forked child. */
#include <dlfcn.h>
#include <pthread.h>
#include <unistd.h>

#include "../children.h"
#include "reader.h"

enum { THREADS = 4, GENERATIONS = 50, LOADS = 2, USES = 20 };

static const struct reader *reader;
static pthread_barrier_t step;

static void *work(void *unused)
{
    for (int load = 0; load < LOADS; load++) {
        pthread_barrier_wait(&step);
        for (int i = 0; i < USES; i++)
            CHECK_THAT("a protected block stays intact", reader->use());
        pthread_barrier_wait(&step);
    }
    pthread_barrier_wait(&step);
    return unused;
}

static void load_and_unload(const char *path)
{
    void *plugin = dlopen(path, RTLD_NOW);
    reader = plugin ? dlsym(plugin, "reader") : NULL;
    CHECK_THAT(dlerror(), reader);
    pthread_barrier_wait(&step);
    pthread_barrier_wait(&step);
    CHECK_THAT("the barrier leaves no block", reader->finish());
    CHECK_THAT("the plugin goes", dlclose(plugin) == 0 && !dlopen(path, RTLD_NOW | RTLD_NOLOAD));
}

int main(int argc, char **argv)
{
    CHECK_THAT("the only argument names the plugin", argc == 2);
    CHECK_THAT("libhp is not loaded yet", !dlopen("libhp.so.0", RTLD_NOW | RTLD_NOLOAD));
    pthread_barrier_init(&step, NULL, THREADS + 1);
    for (int generation = 0; generation < GENERATIONS; generation++) {
        pthread_t threads[THREADS];
        for (int i = 0; i < THREADS; i++)
            CHECK(!pthread_create(&threads[i], NULL, work, NULL));
        for (int load = 0; load < LOADS; load++)
            load_and_unload(argv[1]);
        pthread_barrier_wait(&step);
        for (int i = 0; i < THREADS; i++)
            pthread_join(threads[i], NULL);
    }
    pid_t child = fork();
    if (child == 0)
        _exit(0);
    CHECK_THAT("no fork handler is left behind", await_ending(child) == 0);
    return 0;
}
