/* Gives every part of a dump something to show: a blocked thread that pins a freed and a retired
 * block, and a read of the freed one with no hazard. It ends by SIGTERM. */
#include <hp.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>

#include "../check.h"

static long *_Atomic freed, *_Atomic retired;
static pthread_barrier_t holding;

static void *reader(void *unused)
{
    pthread_setname_np(pthread_self(), "reader");
    hp_protect(2, &freed);
    hp_guard_protect(hp_guard_acquire(), &retired);
    pthread_barrier_wait(&holding);
    for (;;)
        pause();
    return unused;
}

static long *make(void)
{
    long *block = calloc(6, sizeof *block);
    CHECK(block);
    return block;
}

static long peek(const long *block)
{
    return *block;
}

int main(void)
{
    pthread_t thread;
    freed = make();
    retired = make();
    pthread_barrier_init(&holding, NULL, 2);
    CHECK(pthread_create(&thread, NULL, reader, NULL) == 0);
    pthread_barrier_wait(&holding);
    hp_retire(retired, free);
    if (hp_shim_active())
        free(freed);
    const char *mode = getenv("HP_MODE");
    if (mode && *mode == 'c') {
        long *block = make();
        free(block);
        CHECK(peek(block) == 0); /* NOLINT(clang-analyzer-unix.Malloc): check mode is to see it */
    }
    hp_reclaim();
    CHECK(hp_stats_write(STDOUT_FILENO, HP_STATS_JSON) == 0);
    return raise(SIGTERM);
}
