/* Cohorts: their destruction runs every callback once, and waits for nothing else. */
#include <signal.h>

#include "support.h"

static hp_cohort *cohort;

static void release_once(void *block)
{
    CHECK_THAT("unsafe: a callback runs twice", ((struct block *)block)->releases++ == 0);
}

static void join(void *block)
{
    hp_cohort_retire(cohort, block, release_once);
}

static void destroy(void *doomed)
{
    hp_cohort_destroy(doomed);
}

TEST(members_are_scanned_like_other_blocks)
{
    enum { COUNT = 20000 };
    struct block *blocks = new_blocks(COUNT);
    cohort = hp_cohort_create();
    hold(blocks);
    for (size_t i = 0; i < COUNT; i++)
        join(&blocks[i]);
    join(NULL);
    assert_true(released(blocks, COUNT) > COUNT / 2 && survives(blocks));
    hp_clear(0);
    hp_barrier();
    assert_int_equal(released(blocks, COUNT), COUNT);
    hp_cohort_destroy(cohort);
    hp_cohort_destroy(NULL);
    assert_int_equal(released(blocks, COUNT), COUNT);
}

TEST(destruction_waits_for_no_reader_and_spares_other_blocks)
{
    struct block *blocks = new_blocks(5);
    struct actor *reader = actor_start();
    hp_cohort *other = hp_cohort_create();
    cohort = hp_cohort_create();
    actor_do(reader, lock, NULL);
    actor_do(reader, hold, &blocks[0]);
    join(&blocks[0]);
    actor_do(reader, join, &blocks[1]);
    in_new_thread(join, &blocks[2]);
    retire(&blocks[3]);
    hp_cohort_retire(other, &blocks[4], release);
    hp_cohort_destroy(cohort);
    assert_true(released(blocks, 3) == 3 && survives(&blocks[3]) && survives(&blocks[4]));
    actor_do(reader, unlock, NULL);
    hp_barrier();
    assert_true(released(blocks, 5) == 5 && stats().pending == 0);
    hp_cohort_destroy(other);
    actor_stop(reader);
}

static void unlock_later(void *unused)
{
    usleep(20000);
    unlock(unused);
}

/* The entry outlives the block, whose address is by now that of another. */
TEST(a_barrier_does_not_mistake_a_reclaimed_member)
{
    struct block *block = new_blocks(1);
    struct actor *reader = actor_start();
    cohort = hp_cohort_create();
    actor_do(reader, lock, NULL);
    join(block);
    hp_cohort_destroy(cohort);
    hold(block);
    actor_begin(reader, unlock_later, NULL);
    hp_barrier();
    hp_clear(0);
    assert_true(actor_ends(reader, 60000) && block->releases == 1);
    actor_stop(reader);
}

static sem_t entered, may_return;

static void linger_and_retire_the_next(void *block)
{
    sem_post(&entered);
    sem_wait(&may_return);
    release(block);
    join((struct block *)block + 1);
}

static void reclaim(void *unused)
{
    (void)unused;
    hp_reclaim();
}

static void destroy_in_child(void)
{
    hp_cohort_destroy(cohort);
}

TEST(destruction_waits_for_a_running_callback_but_not_after_a_fork)
{
    struct block *blocks = new_blocks(2);
    struct actor *scanner = actor_start(), *owner = actor_start();
    sem_init(&entered, 0, 0);
    sem_init(&may_return, 0, 0);
    cohort = hp_cohort_create();
    hp_cohort_retire(cohort, blocks, linger_and_retire_the_next);
    actor_begin(scanner, reclaim, NULL);
    sem_wait(&entered);
    assert_true(passes_in_child(destroy_in_child));
    actor_begin(owner, destroy, cohort);
    CHECK_THAT("unsafe: a callback outlives its cohort", !actor_ends(owner, 30));
    sem_post(&may_return);
    assert_true(actor_ends(owner, 60000) && released(blocks, 2) == 2 && actor_ends(scanner, 60000));
    actor_stop(scanner);
    actor_stop(owner);
}

static atomic_bool stop;

static void fill(void *unused)
{
    (void)unused;
    while (!stop)
        hp_cohort_retire(cohort, malloc(1), free);
}

static void finish_in_child(void)
{
    alarm(60);
    struct block *block = new_blocks(1);
    join(block);
    hp_cohort_destroy(cohort);
    CHECK(block->releases == 1);
}

/* Some of the forks find the cohort's lock held by the other thread. */
TEST(a_child_can_destroy_a_cohort_that_was_in_use)
{
    struct actor *writer = actor_start();
    cohort = hp_cohort_create();
    actor_begin(writer, fill, NULL);
    for (int i = 0; i < 60; i++)
        assert_true(passes_in_child(finish_in_child));
    stop = true;
    assert_true(actor_ends(writer, 60000));
    hp_cohort_destroy(cohort);
    actor_stop(writer);
}

/* A sanitizer's allocator is not safe in such a child. */
SUITE(cohort_forks, CASE(a_child_can_destroy_a_cohort_that_was_in_use))

/* As a container in a container. */
TEST(a_callback_may_destroy_another_cohort)
{
    struct block *block = new_blocks(1);
    hp_cohort *outer = hp_cohort_create(), *middle = hp_cohort_create();
    cohort = hp_cohort_create();
    hold(block);
    join(block);
    hp_cohort_retire(middle, cohort, destroy);
    hp_cohort_retire(outer, middle, destroy);
    assert_false(survives(block));
    hp_clear(0);
    hp_cohort_destroy(outer);
}

static void destroy_own(void *unused)
{
    (void)unused;
    hp_cohort_destroy(cohort);
}

SCENE(destroy_own_cohort)
{
    hp_cohort_retire(cohort = hp_cohort_create(), new_blocks(1), destroy_own);
    hp_reclaim();
}

SCENE(destroy_own_cohort_again)
{
    hp_cohort_retire(cohort = hp_cohort_create(), new_blocks(1), destroy_own);
    hp_cohort_destroy(cohort);
}

SCENE(retire_to_no_cohort)
{
    join((void *)0x1000);
}

TEST(mistakes_with_cohorts_abort)
{
    const char *own = "hpshim: hp_cohort_destroy: called from a callback of the same cohort, so it "
                      "would wait for itself; retire the cohort's owner with hp_retire\n";
    expect_outcome(play("destroy_own_cohort", NULL), -SIGABRT, own);
    expect_outcome(play("destroy_own_cohort_again", NULL), -SIGABRT, own);
    expect_outcome(play("retire_to_no_cohort", NULL), -SIGABRT,
                   "hpshim: hp_cohort_retire: the cohort for 0x1000 is NULL; check "
                   "hp_cohort_create\n");
}

SUITE(cohorts, CASE(members_are_scanned_like_other_blocks),
      CASE(destruction_waits_for_no_reader_and_spares_other_blocks),
      CASE(a_barrier_does_not_mistake_a_reclaimed_member),
      CASE(destruction_waits_for_a_running_callback_but_not_after_a_fork),
      CASE(a_callback_may_destroy_another_cohort), CASE(mistakes_with_cohorts_abort))
