/* The child of a fork has one thread, and everybody's lists. */
#include <sched.h>
#include <string.h>

#include "../children.h"
#include "reclaim/fence.h"
#include "support.h"

enum { MINE, THEIRS, THEIR_LIST, BLOCKS };
static struct block *blocks;
static const char *fence;

static void inherit(void)
{
    CHECK(stats().threads == 1);
    CHECK(hp_reclaim() == 2 && survives(&blocks[MINE]));
    hp_clear(0);
    hp_barrier();
    CHECK(released(blocks, BLOCKS) == BLOCKS && strcmp(hp_fence_name(), fence) == 0);
}

TEST(a_child_keeps_its_own_hazards_only)
{
    struct actor *other = actor_start();
    blocks = new_blocks(BLOCKS);
    fence = hp_fence_name();
    hold(&blocks[MINE]);
    actor_do(other, hold, &blocks[THEIRS]);
    actor_do(other, lock, NULL);
    actor_do(other, retire, &blocks[THEIR_LIST]);
    retire_all(blocks, THEIR_LIST);
    assert_true(passes_in_child(inherit));
    assert_int_equal(hp_reclaim(), 0);
    hp_clear(0);
    actor_stop(other);
    assert_int_equal(hp_reclaim(), BLOCKS);
}

static pid_t child;

static void reclaim(void *unused)
{
    (void)unused;
    hp_reclaim();
}

static void fork_here(void *block)
{
    release(block);
    child = fork();
}

/* The chunk in the scan's hands was made by another thread, and has a block that must wait. */
ISOLATED_TEST(a_callback_may_fork, NULL)
{
    hp_guard *guard = hp_guard_acquire();
    blocks = new_blocks(2);
    hp_guard_set(guard, &blocks[0]);
    retire(&blocks[0]);
    in_new_thread(reclaim, NULL);
    hp_retire(&blocks[1], fork_here);
    hp_reclaim();
    hp_guard_release(guard);
    alarm(20);
    hp_barrier();
    CHECK(released(blocks, 2) == 2);
    CHECK(!child || await_ending(child) == 0);
}

static void work_alone(void)
{
    struct block *mine = new_blocks(1000);
    retire_all(mine, 1000);
    hp_barrier();
    CHECK(released(mine, 1000) == 1000 && stats().pending == stats().leaked);
}

static void fork_often(void)
{
    for (int i = 0; i < 20; i++)
        CHECK(passes_in_child(work_alone));
}

TEST(a_child_may_come_at_any_moment)
{
    stress(20, fork_often);
}

static int reclaim_in_shared_memory(void *unused)
{
    reclaim(unused);
    return 0;
}

TEST(a_child_that_shares_memory_takes_no_thread_for_gone)
{
    static _Alignas(16) char stack[256 << 10];
    struct block *block = new_blocks(1);
    struct actor *reader = actor_start();
    actor_do(reader, hold, block);
    retire(block);
    pid_t pid = clone(reclaim_in_shared_memory, stack + sizeof stack,
                      CLONE_VM | CLONE_VFORK | SIGCHLD, NULL);
    assert_int_equal(waitpid(pid, NULL, 0), pid);
    assert_true(survives(block));
    actor_stop(reader);
}

SUITE(fork, CASE(a_child_keeps_its_own_hazards_only), CASE(a_callback_may_fork))
/* The sanitizers' own run-time libraries cannot take these. */
SUITE(fork_races, CASE(a_child_may_come_at_any_moment),
      CASE(a_child_that_shares_memory_takes_no_thread_for_gone))
