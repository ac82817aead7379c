/* HP_BACKGROUND under the shim: free() only appends, and blocks are still protected and released.
 */
#include <semaphore.h>

#include "../statistics.h"
#include "hp_pool.h"
#include "victim.h"

#define ON "HP_BACKGROUND=1"

static _Thread_local long released_here;
static atomic_long released;

static void count_release(void *block, void *context)
{
    released_here++;
    released++;
}

static void await(bool (*condition)(void))
{
    for (double end = seconds() + 60; !condition(); usleep(2000))
        EXPECT(seconds() < end);
}

/* A child loses the blocks that the parent's thread was scanning at the fork. */
static bool most_is_released(void)
{
    return statistic("pending") - statistic("leaked") < BATCHES / 4;
}

static void frees_are_released_without_another_call(void)
{
    churn(BATCHES);
    await(most_is_released);
}

static bool some_is_released(void)
{
    return released > 0;
}

/* One and a half batches, so the thread cannot have fallen behind. */
static void a_pool_is_released_on_the_thread(void)
{
    enum { SIZE = 16, LENGTH = 64 * MIB, COUNT = 12000 };
    char *base = map(LENGTH);
    EXPECT(hp_pool_register("test", base, LENGTH, SIZE, count_release, NULL));
    for (size_t i = 0; i < COUNT; i++)
        free(base + i * SIZE); // NOLINT(*.Malloc): a block of the pool
    await(some_is_released);
    EXPECT(released_here == 0);
}

static void a_child_has_a_thread_too(void)
{
    churn(BATCHES);
    in_child(frees_are_released_without_another_call);
}

static sem_t stalled;

static void stall(void *block)
{
    sem_post(&stalled);
    pause();
}

static void memory_is_bounded_while_the_thread_is_stuck(void)
{
    enum { SIZE = 4096, COUNT = 60000 };
    sem_init(&stalled, 0, 0);
    hp_retire(&stalled, stall);
    sem_wait(&stalled);
    for (long i = 0; i < COUNT; i++)
        free(malloc(SIZE));
    EXPECT(stats().peak_pending < COUNT / 2);
    _exit(0);
}

static void the_process_ends_with_its_last_thread(void)
{
    pthread_exit(NULL);
}

const struct test tests[] = {
    CASE(frees_are_released_without_another_call, .env = ON),
    CASE(frees_are_released_without_another_call, .env = ON " HP_MODE=explicit"),
    CASE(frees_are_released_without_another_call, .env = ON " HP_MODE=full"),
    CASE(a_pool_is_released_on_the_thread, .env = ON),
    CASE(a_pool_is_released_on_the_thread, .env = ON " HP_MODE=explicit"),
    CASE(a_child_has_a_thread_too, .env = ON),
    CASE(memory_is_bounded_while_the_thread_is_stuck, .env = ON),
    CASE(memory_is_bounded_while_the_thread_is_stuck, .env = ON " HP_MODE=explicit"),
    CASE(the_process_ends_with_its_last_thread, .env = ON),
    HOLDS(protection_works, .env = ON),
    {0},
};
