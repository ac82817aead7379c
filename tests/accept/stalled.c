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
#include <sys/mman.h>
#include <unistd.h>

#include "../check.h"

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

/* The value of a key at the top level of a new dump; those come before the arrays. */
static uint64_t dumped(const char *key)
{
    static char dump[65536];
    int fd = memfd_create("dump", 0);
    CHECK(fd >= 0 && hp_stats_write(fd, HP_STATS_JSON) == 0);
    ssize_t length = pread(fd, dump, sizeof dump - 1, 0);
    CHECK(length > 0 && close(fd) == 0);
    dump[length] = '\0';
    const char *value = strstr(dump, key);
    CHECK(value);
    value += strlen(key);
    value += strspn(value, ": ");
    return *value == 't' ? 1 : strtoull(value, NULL, 10);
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
    hp_stats stats;
    hp_reclaim();
    hp_stats_get(&stats, sizeof stats);
    uint64_t peak = dumped("\"peak_pending\""), bound = dumped("\"bound\"");
    printf("retired=%" PRIu64 " pending=%" PRIu64 " peak_pending=%" PRIu64 " bound=%" PRIu64 "\n",
           stats.retired, stats.pending, peak, bound);
    for (int i = 0; i < SIZE; i++)
        CHECK(held[i] == CANARY);
    CHECK(stats.retired >= FREES && stats.pending == 1);
    CHECK(dumped("\"bound_strict\"") && peak <= bound && bound < FREES / 50);
    return 0;
}
