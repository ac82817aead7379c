/* Counts the membarrier calls for a fixed amount of work, with 2 threads and with 64. The linker
 * leads the library's calls through this file. */
#include "reclaim/domain.h"
#include "support.h"

enum { WORK = 1 << 21, TURN = 1 << 10, MOST_THREADS = 64 };

static _Atomic size_t calls;

/* NOLINTBEGIN(bugprone-reserved-identifier): the linker's names */
bool __real_hp_os_membarrier(void);

bool __wrap_hp_os_membarrier(void)
{
    calls++;
    return __real_hp_os_membarrier();
}
/* NOLINTEND(bugprone-reserved-identifier) */

static void retire_a_turn(void *blocks)
{
    retire_all(blocks, TURN);
}

/* The threads take short turns, so all advance together, as they would with a processor each. */
static size_t count_calls(size_t threads)
{
    struct actor *actors[MOST_THREADS];
    struct block *blocks = new_blocks(WORK);
    for (size_t i = 0; i < threads; i++)
        actors[i] = actor_start();
    calls = 0;
    for (size_t turn = 0; turn < WORK / TURN; turn++)
        actor_do(actors[turn % threads], retire_a_turn, &blocks[turn * TURN]);
    size_t counted = calls;
    CHECK(stats().peak_pending <= stats().bound);
    for (size_t i = 0; i < threads; i++)
        actor_stop(actors[i]);
    hp_barrier();
    CHECK(released(blocks, WORK) == WORK);
    printf("%zu threads: %zu calls for %d blocks\n", threads, counted, WORK);
    return counted;
}

TEST(more_threads_make_fewer_calls)
{
    size_t few = count_calls(2);
    if (!few)
        skip(); /* the kernel refuses the call */
    assert_in_range(few, 1, WORK / hp_batch_blocks());
    assert_in_range(count_calls(MOST_THREADS), 1, few / 8);
}

/* Nothing is known of a reader that came to a block after the fence, so that block must wait. */
TEST(a_shared_fence_covers_only_older_blocks)
{
    size_t batch = hp_batch_blocks(), old = batch * 3 / 4;
    struct block *blocks = new_blocks(batch);
    retire_all(blocks, old);
    hp_synchronize();
    calls = 0;
    retire_all(blocks + old, batch - old);
    assert_true(calls == 0 && released(blocks, old) >= batch / 2);
    CHECK_THAT("unsafe: released without a fence", released(blocks + old, batch - old) == 0);
    hp_barrier();
}

SUITE(shared_fences, CASE(a_shared_fence_covers_only_older_blocks),
      CASE(more_threads_make_fewer_calls))
