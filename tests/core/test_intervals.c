/* Intervals: what they keep, what they let go, and how they mix with the other protections. */
#include <signal.h>

#include "reclaim/domain.h"
#include "support.h"

static void load(void *block)
{
    CHECK(hp_interval_load(&block) == block);
}

/* The birth of a block that is younger than all that any reader has seen. */
static hp_era new_era(void)
{
    hp_era before = hp_era_now();
    retire(new_blocks(1));
    hp_reclaim();
    CHECK(hp_era_now() > before);
    return hp_era_now();
}

static void retire_born(struct block *block, hp_era born)
{
    hp_retire_born(block, born, release);
}

TEST(an_interval_keeps_the_blocks_that_were_alive_in_it)
{
    enum { GONE, OLD, UNDATED, LOADED, YOUNG, COUNT };
    struct block *blocks = new_blocks(COUNT);
    struct actor *reader = actor_start();
    hp_era old = hp_era_now();
    hold(&blocks[GONE]);
    retire_born(&blocks[GONE], old);
    new_era();
    actor_do(reader, begin_interval, NULL);
    hp_clear(0);
    hp_era loaded = new_era();
    actor_do(reader, load, &blocks[LOADED]);
    retire_born(&blocks[YOUNG], new_era());
    retire_born(&blocks[OLD], old);
    retire_born(&blocks[LOADED], loaded);
    retire(&blocks[UNDATED]);
    for (int i = 0; i < COUNT; i++)
        CHECK_THAT("unsafe, or not bounded", survives(&blocks[i]) == (i != GONE && i != YOUNG));
    actor_do(reader, end_interval, NULL);
    hp_reclaim();
    assert_int_equal(released(blocks, COUNT), COUNT);
    actor_stop(reader);
}

/* Each reader keeps one block, and none keeps what lived between two of them. */
ISOLATED_TEST(stalled_intervals_do_not_add_up_to_a_section, NULL)
{
    enum { READERS = 20, CHURN = 5000 };
    struct block *kept = new_blocks(READERS);
    struct actor *readers[READERS];
    for (int i = 0; i < READERS; i++) {
        hp_era born = new_era();
        actor_do(readers[i] = actor_start(), begin_interval, NULL);
        retire_born(&kept[i], born);
        struct block *churn = new_blocks(CHURN);
        born = new_era();
        for (int j = 0; j < CHURN; j++)
            retire_born(&churn[j], born);
        hp_reclaim();
        CHECK(released(churn, CHURN) == CHURN);
    }
    for (int i = READERS; i--;) {
        CHECK(survives(&kept[i]));
        actor_stop(readers[i]);
        CHECK(!survives(&kept[i]));
    }
}

/* Old and young blocks alternate, so births must follow their entries through every merge. */
ISOLATED_TEST(a_stalled_interval_is_bounded_without_hp_reclaim, NULL)
{
    enum { COUNT = 200000, ONE_OLD_IN = 100, OLD = COUNT / ONE_OLD_IN };
    struct block *old = new_blocks(OLD), *young = new_blocks(COUNT);
    hp_era first = hp_era_now();
    hp_interval_begin();
    new_era();
    for (size_t i = 0; i < COUNT; i++) {
        retire_born(&young[i], hp_era_now());
        if (i % ONE_OLD_IN == 0)
            retire_born(&old[i / ONE_OLD_IN], first);
    }
    CHECK(stats().peak_pending <= OLD + hp_batch_blocks() + 1);
    hp_reclaim();
    CHECK(released(old, OLD) == 0 && released(young, COUNT) == COUNT);
    hp_interval_end();
    hp_barrier();
    CHECK(released(old, OLD) == OLD);
}

TEST(intervals_nest_and_mix_with_sections_and_slots)
{
    struct block *blocks = new_blocks(3);
    hp_era old = hp_era_now();
    hp_interval_begin();
    hp_interval_begin();
    hp_read_lock();
    retire_born(&blocks[0], old);
    retire_born(&blocks[1], new_era());
    hp_interval_end();
    assert_true(survives(&blocks[1]));
    hp_read_unlock();
    assert_true(survives(&blocks[0]) && !survives(&blocks[1]));
    hold(&blocks[0]);
    hp_interval_end();
    assert_true(survives(&blocks[0]));
    hp_clear(0);
    assert_false(survives(&blocks[0]));
}

static void synchronize(void *unused)
{
    (void)unused;
    hp_synchronize();
}

TEST(synchronize_waits_for_an_interval)
{
    struct actor *writer = actor_start();
    hp_interval_begin();
    actor_begin(writer, synchronize, NULL);
    assert_false(actor_ends(writer, 20));
    hp_interval_end();
    assert_true(actor_ends(writer, 60000));
    actor_stop(writer);
}

static void note_era(void *era)
{
    *(hp_era *)era = hp_era_now();
}

TEST(a_threads_first_call_gives_the_true_era)
{
    hp_era now = hp_era_now(), first = 0;
    in_new_thread(note_era, &first);
    assert_int_equal(first, now);
}

SCENE(end_no_interval)
{
    hp_interval_end();
}

SCENE(barrier_in_an_interval)
{
    hp_interval_begin();
    hp_barrier();
}

SCENE(born_in_the_future)
{
    hp_retire_born((void *)0x1000, hp_era_now() + 1, release);
}

TEST(mistakes_with_intervals_abort)
{
    expect_outcome(play("end_no_interval", NULL), -SIGABRT,
                   "hpshim: hp_interval_end: this thread is not inside an interval\n");
    expect_outcome(play("barrier_in_an_interval", NULL), -SIGABRT,
                   "hpshim: hp_barrier: called inside an interval, so it would wait for itself; "
                   "call hp_interval_end first\n");
    expect_outcome(play("born_in_the_future", NULL), -SIGABRT,
                   "hpshim: hp_retire_born: the birth of 0x1000 lies in the future; pass what "
                   "hp_era_now gave before the block was published\n");
}

SUITE(intervals, CASE(an_interval_keeps_the_blocks_that_were_alive_in_it),
      CASE(stalled_intervals_do_not_add_up_to_a_section),
      CASE(a_stalled_interval_is_bounded_without_hp_reclaim),
      CASE(intervals_nest_and_mix_with_sections_and_slots), CASE(synchronize_waits_for_an_interval),
      CASE(a_threads_first_call_gives_the_true_era), CASE(mistakes_with_intervals_abort))
