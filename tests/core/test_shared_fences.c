/* Counts the membarrier calls for a fixed amount of work, with 2 threads and with 64. The linker
 * leads the library's calls through this file. */
#include "reclaim/domain.h"
#include "support.h"

enum { WORK = 1 << 21, MOST_THREADS = 64 };

static _Atomic size_t calls;

/* NOLINTBEGIN(bugprone-reserved-identifier): the linker's names */
bool __real_hp_os_membarrier(void);

bool __wrap_hp_os_membarrier(void)
{
    calls++;
    return __real_hp_os_membarrier();
}
/* NOLINTEND(bugprone-reserved-identifier) */

static size_t turn_length;

static void retire_a_turn(void *blocks)
{
    retire_all(blocks, turn_length);
}

static size_t count_calls(size_t threads, size_t length)
{
    struct actor *actors[MOST_THREADS];
    struct block *blocks = new_blocks(WORK);
    for (size_t i = 0; i < threads; i++)
        actors[i] = actor_start();
    calls = 0;
    turn_length = length;
    for (size_t turn = 0; turn < WORK / length; turn++)
        actor_do(actors[turn % threads], retire_a_turn, &blocks[turn * length]);
    size_t counted = calls, count = WORK / length * length;
    CHECK(stats().peak_pending <= stats().bound);
    for (size_t i = 0; i < threads; i++)
        actor_stop(actors[i]);
    hp_barrier();
    CHECK(released(blocks, count) == count);
    printf("%zu threads, turns of %zu: %zu calls for %zu blocks\n", threads, length, counted,
           count);
    return counted;
}

/* With short turns all threads advance together, as they would with a processor each. With long
 * ones they run one at a time, and adopt what the others have left. */
TEST(more_threads_make_no_more_calls)
{
    size_t batch = hp_batch_blocks(), brief = batch / 8, slice = 3 * batch + batch / 2;
    size_t together = count_calls(2, brief);
    if (!together)
        skip(); /* the kernel refuses the call */
    assert_in_range(together, 1, WORK / batch);
    assert_in_range(count_calls(MOST_THREADS, brief), 1, together / 8);
    size_t in_turn = count_calls(2, slice);
    assert_in_range(count_calls(MOST_THREADS, slice), 1, hp_min(in_turn, WORK / batch));
}

/* Nothing is known of a reader that came to a block after the fence, so that block must wait. */
static void share_a_fence(void)
{
    size_t batch = hp_batch_blocks(), old = batch * 3 / 4;
    struct block *blocks = new_blocks(batch);
    hp_reclaim();
    retire_all(blocks, old);
    hp_synchronize();
    calls = 0;
    retire_all(blocks + old, batch - old);
    assert_true(calls == 0 && released(blocks, old) >= batch / 2);
    CHECK_THAT("unsafe: released without a fence", released(blocks + old, batch - old) == 0);
}

static sem_t entered, may_return;

static void linger(void *block)
{
    (void)block;
    sem_post(&entered);
    sem_wait(&may_return);
}

static void stop_in_a_scan(void *block)
{
    hp_retire(block, linger);
    hp_reclaim();
}

/* The stopped thread's list looks idle from the second batch on, and has nothing to adopt. */
TEST(a_shared_fence_covers_only_older_blocks)
{
    struct actor *stopped = actor_start();
    sem_init(&entered, 0, 0);
    sem_init(&may_return, 0, 0);
    actor_begin(stopped, stop_in_a_scan, new_blocks(1));
    sem_wait(&entered);
    for (int i = 0; i < 3; i++)
        share_a_fence();
    sem_post(&may_return);
    assert_true(actor_ends(stopped, 60000));
    actor_stop(stopped);
    hp_barrier();
}

SUITE(shared_fences, CASE(a_shared_fence_covers_only_older_blocks),
      CASE(more_threads_make_no_more_calls))
