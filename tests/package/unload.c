/* Loads and unloads a plugin that uses libhp, many times. Each thread starts before one load, uses
 * the plugin across two, and exits after the second unload, as does a forked child. */
#include <dlfcn.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "reader.h"

enum { THREADS = 4, GENERATIONS = 50, LOADS = 2, USES = 20 };

static const struct reader *reader;
static pthread_barrier_t step;

static void require(bool condition, const char *complaint)
{
    if (condition)
        return;
    fprintf(stderr, "%s\n", complaint);
    abort();
}

static void *work(void *unused)
{
    for (int load = 0; load < LOADS; load++) {
        pthread_barrier_wait(&step);
        for (int i = 0; i < USES; i++)
            require(reader->use(), "a protected block was reclaimed");
        pthread_barrier_wait(&step);
    }
    pthread_barrier_wait(&step);
    return unused;
}

static void load_and_unload(const char *path)
{
    void *plugin = dlopen(path, RTLD_NOW);
    if (!plugin || !(reader = dlsym(plugin, "reader")))
        require(false, dlerror());
    pthread_barrier_wait(&step);
    pthread_barrier_wait(&step);
    require(reader->finish(), "blocks were left after the barrier");
    require(dlclose(plugin) == 0 && !dlopen(path, RTLD_NOW | RTLD_NOLOAD), "the plugin stayed");
}

int main(int argc, char **argv)
{
    require(argc == 2, "usage: unload PLUGIN");
    require(!dlopen("libhp.so.0", RTLD_NOW | RTLD_NOLOAD), "libhp is loaded already");
    pthread_barrier_init(&step, NULL, THREADS + 1);
    for (int generation = 0; generation < GENERATIONS; generation++) {
        pthread_t threads[THREADS];
        for (int i = 0; i < THREADS; i++)
            require(!pthread_create(&threads[i], NULL, work, NULL), "no thread");
        for (int load = 0; load < LOADS; load++)
            load_and_unload(argv[1]);
        pthread_barrier_wait(&step);
        for (int i = 0; i < THREADS; i++)
            pthread_join(threads[i], NULL);
    }
    pid_t child = fork();
    if (child == 0)
        _exit(0);
    int status;
    require(waitpid(child, &status, 0) == child && status == 0, "a fork handler was left behind");
    return 0;
}
