/* Uses everything in the released hp.h. Its inline code reads and writes the thread's record, so a
 * hazard only holds here if today's library still has that layout. */
#include <hp.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "../check.h"

enum { GUARDS = 40, SWAPS = 20000, ALIVE = 7 };

struct node {
    long state;
};

static struct node *_Atomic shared;
static atomic_long made, reclaimed;

static struct node *make(void)
{
    struct node *node = malloc(sizeof *node);
    CHECK(node);
    node->state = ALIVE;
    made++;
    return node;
}

static void reclaim(void *block)
{
    ((struct node *)block)->state = 0;
    free(block);
    reclaimed++;
}

static void replace(void)
{
    hp_retire(atomic_exchange(&shared, make()), reclaim);
}

static long pending(void)
{
    hp_reclaim();
    return made - 1 - reclaimed;
}

static void slots(void)
{
    for (unsigned slot = 0; slot < HP_SLOTS; slot++) {
        CHECK((slot % 2 ? hp_protect(slot, &shared) : hp_protect_wait_free(slot, &shared)) ==
              shared);
        replace();
    }
    CHECK(pending() == HP_SLOTS);
    hp_clear(HP_SLOTS - 1);
    CHECK(pending() == HP_SLOTS - 1);
    hp_clear_all();
    CHECK(pending() == 0);

    struct node *expected = NULL;
    CHECK(!hp_try_protect(0, &expected, &shared) && hp_try_protect(0, &expected, &shared));
    hp_retire_sized(atomic_exchange(&shared, make()), 1 << 20, reclaim);
    CHECK(pending() == 1);
    hp_set(1, expected);
    hp_clear(0);
    CHECK(pending() == 1);
    hp_clear(1);
    CHECK(pending() == 0);
}

static void guards(void)
{
    hp_guard *taken[GUARDS];
    for (int i = 0; i < GUARDS; i++) {
        CHECK(taken[i] = hp_guard_acquire());
        struct node *expected = shared;
        if (i % 3 == 0)
            CHECK(hp_guard_protect(taken[i], &shared) == expected);
        else if (i % 3 == 1)
            CHECK(hp_guard_try_protect(taken[i], &expected, &shared));
        else
            hp_guard_set(taken[i], expected);
        replace();
    }
    CHECK(pending() == GUARDS);
    hp_guard_clear(taken[0]);
    CHECK(pending() == GUARDS - 1);
    for (int i = 0; i < GUARDS; i++)
        hp_guard_release(taken[i]);
    CHECK(pending() == 0);
}

static void sections(void)
{
    hp_read_lock();
    hp_read_lock();
    replace();
    hp_read_unlock();
    CHECK(pending() == 1);
    hp_read_unlock();
    hp_synchronize();
    CHECK(pending() == 0);
}

/* Each thread registers through another call. */
static void *race(void *first)
{
    for (uintptr_t turn = (uintptr_t)first; turn < SWAPS; turn++) {
        if (turn % 3 == 0) {
            CHECK(hp_protect(0, &shared)->state == ALIVE);
            hp_clear(0);
        } else if (turn % 3 == 1) {
            hp_guard *guard = hp_guard_acquire();
            CHECK(hp_guard_protect(guard, &shared)->state == ALIVE);
            hp_guard_release(guard);
        } else {
            hp_read_lock();
            CHECK(shared->state == ALIVE);
            hp_read_unlock();
        }
        replace();
    }
    return NULL;
}

static void threads(void)
{
    pthread_t racers[3];
    for (uintptr_t i = 0; i < 3; i++)
        CHECK(pthread_create(&racers[i], NULL, race, (void *)i) == 0);
    for (int i = 0; i < 3; i++)
        CHECK(pthread_join(racers[i], NULL) == 0);
    hp_barrier();
    CHECK(reclaimed == made - 1);
}

static void statistics(void)
{
    struct {
        hp_stats stats;
        uint64_t after;
    } filled;
    const hp_stats *stats = &filled.stats;
    hp_protect(0, &shared);
    replace();
    memset(&filled, 0xff, sizeof filled);
    hp_stats_get(&filled.stats, sizeof filled.stats);
    hp_clear(0);
    CHECK(filled.after == UINT64_MAX);
    CHECK(stats->retired == stats->reclaimed + stats->pending && stats->leaked == 0);
    CHECK(stats->peak_pending >= GUARDS && stats->bound > 0 && stats->scans > 0);
    CHECK(stats->threads >= 1 && stats->threads < 10);
    /* The shim also counts what is freed. */
    if (!hp_shim_active())
        CHECK(stats->retired == (uint64_t)made - 1 && stats->pending == 1 && !stats->pending_bytes);

    hp_stats_format formats[] = {HP_STATS_TEXT, HP_STATS_JSON};
    CHECK(hp_stats_write(STDOUT_FILENO, formats[0]) == 0);
    CHECK(hp_stats_write(STDOUT_FILENO, formats[1]) == 0);
    CHECK(hp_stats_write(-1, HP_STATS_JSON) == -1 && errno == EBADF);
}

int main(void)
{
    CHECK_THAT("the headers are the old ones", strcmp(HP_VERSION_STRING, "0.1.0") == 0 &&
                                                   HP_VERSION_MINOR == 1 && HP_VERSION_PATCH == 0);
    CHECK(strtol(hp_version(), NULL, 10) == HP_VERSION_MAJOR);
    CHECK(hp_shim_active() == (getenv("LD_PRELOAD") != NULL));
    shared = make();
    slots();
    guards();
    sections();
    threads();
    statistics();
    return 0;
}
