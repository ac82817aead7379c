/* An annotated program as a user would write it, for a build with a sanitizer. With no argument
 * it is correct, and must get no report. With "bug" it reads a node that it has not protected,
 * and must get one. */
#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "../check.h"
#include "hp.h"

HP_DEFAULT_OPTIONS("HP_FENCE=auto");

enum { WAVES = 12, THREADS = 4, TURNS = 6000 };

static long *_Atomic shared;
static int sink;
static long reclaimed_before_barrier;

static void replace(void)
{
    long *node = malloc(sizeof *node);
    CHECK(node);
    *node = 1;
    hp_retire(atomic_exchange_explicit(&shared, node, memory_order_acq_rel), free);
}

static long read_in_some_way(unsigned way)
{
    long value;
    if (way == 0) {
        value = *hp_protect(0, &shared); /* the slot stays set, also through the thread's exit */
    } else if (way == 1) {
        hp_set(1, hp_protect_wait_free(2, &shared));
        value = *hp_protect(2, &shared);
        hp_clear_all();
    } else if (way == 2) {
        hp_guard *guard = hp_guard_acquire();
        value = *hp_guard_protect(guard, &shared);
        hp_guard_release(guard);
    } else {
        hp_read_lock();
        hp_read_lock();
        value = *atomic_load_explicit(&shared, memory_order_acquire);
        hp_read_unlock();
        hp_read_unlock();
    }
    return value;
}

/* Nothing but the library orders these threads, and each ends with a node protected. */
static void *work(void *number)
{
    bool writes = (uintptr_t)number % 2;
    for (unsigned turn = 0; turn < TURNS; turn++) {
        CHECK(read_in_some_way(3 - turn % 4) == 1);
        if (writes)
            replace();
        if (writes && turn % 2500 == 1000)
            hp_reclaim();
    }
    CHECK(hp_stats_write(sink, HP_STATS_JSON) == 0);
    return NULL;
}

static void note(void *block)
{
    reclaimed_before_barrier++;
    free(block);
}

static void replace_at_exit(void *unused)
{
    (void)unused;
    replace();
}

/* Its first call of the library is in a destructor. */
static void *set_key(void *key)
{
    pthread_setspecific(*(pthread_key_t *)key, key);
    return NULL;
}

static void run_late_thread(void)
{
    pthread_key_t key;
    pthread_t thread;
    CHECK(pthread_key_create(&key, replace_at_exit) == 0);
    CHECK(pthread_create(&thread, NULL, set_key, &key) == 0 && pthread_join(thread, NULL) == 0);
}

static void run_correctly(void)
{
    run_late_thread();
    pthread_t threads[WAVES * THREADS];
    for (uintptr_t i = 0; i < WAVES * THREADS; i++) {
        CHECK(pthread_create(&threads[i], NULL, work, (void *)i) == 0);
        if (i % THREADS == THREADS - 1)
            usleep(20000);
    }
    long *node = calloc(1, sizeof *node);
    CHECK(node);
    *node = 1;
    node = atomic_exchange(&shared, node);
    hp_synchronize();
    hp_retire(node, note);
    hp_barrier();
    CHECK(reclaimed_before_barrier == 1);
    for (size_t i = 0; i < WAVES * THREADS; i++)
        pthread_join(threads[i], NULL);
    /* Blocks that are pending at exit have not leaked, however many there are. */
    hp_read_lock();
    for (int i = 0; i < 100000; i++)
        replace();
}

static atomic_int stage;

static void await(int wanted)
{
    while (atomic_load_explicit(&stage, memory_order_relaxed) != wanted)
        usleep(100);
}

static void *read_unprotected(void *unused)
{
    volatile long *node = atomic_load(&shared);
    atomic_store_explicit(&stage, 1, memory_order_relaxed);
    await(2);
    (void)*node;
    return unused;
}

static void run_with_bug(void)
{
    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, read_unprotected, NULL) == 0);
    await(1);
    replace();
    hp_reclaim();
    atomic_store_explicit(&stage, 2, memory_order_relaxed);
    pthread_join(thread, NULL);
}

int main(int argc, char **argv)
{
    sink = open("/dev/null", O_WRONLY);
    replace();
    if (argc > 1 && strcmp(argv[1], "bug") == 0)
        run_with_bug();
    else
        run_correctly();
    return 0;
}
