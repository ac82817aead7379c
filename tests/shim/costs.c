/* What threads cost: stack, memory held back, and no more than in proportion to their number. */
#include <limits.h>
#include <semaphore.h>

#include "victim.h"

static void work_and_wait(void)
{
    churn(BATCHES);
    free(malloc(40 * MIB));
    usleep(20000);
    spin_for(0.05);
}

static void run_on_smallest_stack(void)
{
    join(spawn_with(work_and_wait, with_stack((size_t)PTHREAD_STACK_MIN)));
}

static void smallest_stack(void)
{
    beside_churn(run_on_smallest_stack);
}

static void no_helper_thread(void)
{
    churn(10 * BATCHES);
    EXPECT(status_field("Threads:", 10) == 1);
}

static sem_t idle;
static size_t idle_size;

/* A thread that goes to sleep waits only 2 ms for one that needs a processor. So the main thread
 * gets time to park, and stays so until the sleep that releases the blocks is over. */
static void free_then_idle(void)
{
    usleep(50000);
    for (size_t total = 0; total < 13 * MIB; total += idle_size)
        free(malloc(idle_size));
    wipe_stack();
    usleep(1);
    sem_post(&idle);
    pause();
}

/* Nobody else frees, so the thread has to see to its blocks itself. */
static void idle_thread_keeps_little(void)
{
    sem_init(&idle, 0, 0);
    for (idle_size = 100; idle_size < 13 * MIB; idle_size *= 10) {
        long before = statistic("pending_bytes");
        spawn(free_then_idle);
        sem_wait(&idle);
        for (int i = 0; i < 200 && statistic("pending_bytes") - before > (long)MIB; i++)
            usleep(10000);
        EXPECT(statistic("pending_bytes") - before <= (long)MIB);
    }
}

/* The release of a batch is spread over later calls, and none may come. */
static void large_block_is_not_left_for_later(void)
{
    for (int blocks = 2000; blocks <= 8000; blocks += 1000) {
        churn(blocks);
        free(malloc(100 * MIB));
        EXPECT(statistic("pending_bytes") <= (long)MIB);
    }
}

static pthread_barrier_t everyone;

static void work_between_barriers(void)
{
    pthread_barrier_wait(&everyone);
    churn(1000);
    pthread_barrier_wait(&everyone);
    pthread_barrier_wait(&everyone);
}

static void thousand_threads(void)
{
    static pthread_t threads[1000];
    pthread_barrier_init(&everyone, NULL, COUNT(threads) + 1);
    for (size_t i = 0; i < COUNT(threads); i++)
        threads[i] = spawn_with(work_between_barriers, with_stack(256 * KIB));
    pthread_barrier_wait(&everyone);
    pthread_barrier_wait(&everyone);
    test_holder(hold_blocked);
    pthread_barrier_wait(&everyone);
    for (size_t i = 0; i < COUNT(threads); i++)
        join(threads[i]);
    EXPECT(peak_rss() < COUNT(threads) * 384 * KIB);
}

static void work_briefly(void)
{
    churn(100);
    sem_post(&idle);
}

static void short_lived_detached_threads(void)
{
    sem_init(&idle, 0, 8);
    for (int i = 0; i < 20000; i++) {
        sem_wait(&idle);
        pthread_detach(spawn(work_briefly));
    }
    EXPECT(peak_rss() < 64 * MIB);
}

const struct test tests[] = {
    SAME(smallest_stack),
    SAME(no_helper_thread),
    CASE(idle_thread_keeps_little),
    CASE(large_block_is_not_left_for_later, .env = "HP_MODE=explicit"),
    CASE(thousand_threads),
    CASE(short_lived_detached_threads),
    {0},
};
