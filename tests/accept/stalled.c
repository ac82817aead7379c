/* A reader stalls for ever on one hazard while other threads make ten million frees. Run in
 * explicit mode under the shim, its block must stay intact and the rest within the dump's bound. */
#include <hp.h>
#include <inttypes.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "../statistics.h"

enum { WRITERS = 4, FREES = 10000000, SIZE = 48, CANARY = 0x5A };

static char *_Atomic source;
static const char *held;
static sem_t holding;

static char *block_of(int fill)
{
    char *block = malloc(SIZE);
    CHECK(block);
    return memset(block, fill, SIZE);
}

static void *stall(void *unused)
{
    held = hp_protect(0, &source);
    sem_post(&holding);
    for (;;)
        pause();
    return unused;
}

static void *replace(void *unused)
{
    for (int i = 0; i < FREES / WRITERS; i++)
        free(atomic_exchange(&source, block_of(0)));
    return unused;
}

int main(void)
{
    pthread_t reader, writers[WRITERS];
    CHECK(hp_shim_active() && sem_init(&holding, 0, 0) == 0);
    source = block_of(CANARY);
    CHECK(pthread_create(&reader, NULL, stall, NULL) == 0 && sem_wait(&holding) == 0);
    for (int i = 0; i < WRITERS; i++)
        CHECK(pthread_create(&writers[i], NULL, replace, NULL) == 0);
    for (int i = 0; i < WRITERS; i++)
        CHECK(pthread_join(writers[i], NULL) == 0);

    /* Before any dump, because the first one loads libunwind, which frees blocks too. */
    hp_reclaim();
    hp_stats end = stats();
    uint64_t peak = dumped(hp_stats_write, "peak_pending"), bound = dumped(hp_stats_write, "bound");
    printf("retired=%" PRIu64 " pending=%" PRIu64 " peak_pending=%" PRIu64 " bound=%" PRIu64 "\n",
           end.retired, end.pending, peak, bound);
    for (int i = 0; i < SIZE; i++)
        CHECK(held[i] == CANARY);
    CHECK(end.retired >= FREES && end.pending == 1);
    CHECK(dumped(hp_stats_write, "bound_strict") && peak <= bound && bound < FREES / 50);
    return 0;
}
