/* One reader stalls on a block in the way that the case names; the block is freed, and the
 * program exits. */
#define _GNU_SOURCE
#include <hp.h>
#include <pthread.h>
#include <stdatomic.h>
#include <unistd.h>

#include "subject.h"

static void *_Atomic shared;
static atomic_bool stalled;
static volatile bool never;

NAMED static void sleep_for_ever(void)
{
    stalled = true;
    while (!never)
        CHECK(sleep(1000) == 0);
}

NAMED static void spin_for_ever(void)
{
    stalled = true;
    while (!never)
        ;
}

static void (*stall)(void) = sleep_for_ever;

NAMED static void *read_by_slot(void *unused)
{
    hp_protect(3, &shared);
    stall();
    KEEP_FRAME();
    return NULL;
}

NAMED static void *read_in_section(void *unused)
{
    hp_read_lock();
    stall();
    hp_read_unlock();
    return NULL;
}

NAMED static void *read_plainly(void *unused)
{
    void *volatile block = shared;
    stall();
    return block;
}

static void unlink_beside(void *(*reader)(void *), void (*dispose)(void *))
{
    pthread_t thread;
    shared = malloc(40);
    CHECK(pthread_create(&thread, NULL, reader, NULL) == 0);
    pthread_setname_np(thread, "the \"reader\"");
    while (!stalled)
        usleep(100);
    dispose(atomic_exchange(&shared, NULL));
}

static void slot(void)
{
    unlink_beside(read_by_slot, free);
}

static void spinning(void)
{
    stall = spin_for_ever;
    slot();
}

static void killed(void)
{
    slot();
    abort();
}

static void retire(void *block)
{
    hp_retire(block, free);
}

static void retired(void)
{
    unlink_beside(read_by_slot, retire);
}

static void section(void)
{
    unlink_beside(read_in_section, free);
    churn(50000);
}

static void plain(void)
{
    unlink_beside(read_plainly, free);
}

NAMED static void *make_large(void)
{
    void *block = malloc(200);
    KEEP_FRAME();
    return block;
}

NAMED static void drop_large(void *block)
{
    free(block);
    KEEP_FRAME();
}

static void sites(void)
{
    churn(100);
    for (int i = 0; i < 100; i++)
        drop_large(make_large());
}

static void maps(void)
{
    char line[4096];
    slot();
    churn(50000);
    for (FILE *file = fopen("/proc/self/maps", "r"); fgets(line, sizeof line, file);)
        fputs(line, stdout);
}

int main(int argc, char **argv)
{
    RUN_CASE(slot);
    RUN_CASE(spinning);
    RUN_CASE(killed);
    RUN_CASE(retired);
    RUN_CASE(section);
    RUN_CASE(plain);
    RUN_CASE(sites);
    RUN_CASE(maps);
    return 2;
}
