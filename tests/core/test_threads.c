/* Threads that go idle, exit, or come in great numbers. */
#include <limits.h>

#include "reclaim/list.h"
#include "support.h"
#include "sys/sanitizer.h"

static void retire_batches(size_t batches)
{
    size_t count = batches * hp_batch_blocks();
    retire_all(new_blocks(count), count);
}

static void retire_some(void *blocks)
{
    retire_all(blocks, 700);
}

TEST(other_threads_batches_adopt_an_idle_list)
{
    struct block *blocks = new_blocks(700);
    struct actor *idle = actor_start();
    actor_do(idle, retire_some, blocks);
    hold(blocks);
    retire_batches(4);
    assert_int_equal(released(blocks, 700), 699);
    hp_clear(0);
    assert_false(survives(blocks));
    actor_stop(idle);
}

TEST(the_next_batch_adopts_an_exited_threads_list)
{
    struct block *blocks = new_blocks(700);
    in_new_thread(retire_some, blocks);
    retire_batches(1);
    assert_int_equal(released(blocks, 700), 700);
}

TEST(reclaim_takes_every_list_at_once)
{
    struct block *blocks = new_blocks(1400);
    struct actor *idle = actor_start();
    hp_reclaim();
    actor_do(idle, retire_some, blocks);
    in_new_thread(retire_some, blocks + 700);
    assert_int_equal(hp_reclaim(), 1400);
    actor_stop(idle);
}

TEST(records_are_used_again)
{
    in_new_thread(hold, NULL);
    size_t records = hp_thread_records;
    for (int i = 0; i < 50; i++)
        in_new_thread(lock, NULL);
    assert_int_equal(hp_thread_records, records);
    assert_int_equal(stats().threads, 1);
    hp_synchronize();
}

TEST(every_one_of_many_threads_protects)
{
    enum { COUNT = 150 };
    struct block *blocks = new_blocks(COUNT);
    struct actor *readers[COUNT];
    for (size_t i = 0; i < COUNT; i++)
        actor_do(readers[i] = actor_start(), hold, &blocks[i]);
    retire_all(blocks, COUNT);
    assert_int_equal(hp_reclaim(), 0);
    for (size_t i = 0; i < COUNT; i++)
        actor_stop(readers[i]);
    assert_int_equal(hp_reclaim(), COUNT);
}

static pthread_key_t key;

static void set_key(void *value)
{
    pthread_setspecific(key, value);
}

static void expect_protection(void *block)
{
    retire(block);
    CHECK(survives(block));
}

static void hold_into_destructor(void *block)
{
    hold(block);
    set_key(block);
}

TEST(hazards_last_into_destructors)
{
    struct block *block = new_blocks(1);
    pthread_key_create(&key, expect_protection);
    in_new_thread(hold_into_destructor, block);
    assert_false(survives(block));
}

/* ThreadSanitizer takes a thread down in the last round, and the library needs two before it. */
enum { LAST_ROUND = HP_INSTRUMENTED ? 1 : PTHREAD_DESTRUCTOR_ITERATIONS };

static void register_at_last(void *block)
{
    static __thread int round;
    if (++round < LAST_ROUND) {
        set_key(block);
        return;
    }
    hold(block);
    expect_protection(block);
}

ISOLATED_TEST(a_thread_may_register_in_its_last_destructor, NULL)
{
    enum { COUNT = 100 };
    struct block *blocks = new_blocks(COUNT);
    pthread_key_create(&key, register_at_last);
    for (size_t i = 0; i < COUNT; i++)
        in_new_thread(set_key, &blocks[i]);
    CHECK(hp_thread_records <= 4);
    hp_reclaim();
    CHECK(released(blocks, COUNT) == COUNT);
}

SUITE(threads, CASE(other_threads_batches_adopt_an_idle_list),
      CASE(the_next_batch_adopts_an_exited_threads_list), CASE(reclaim_takes_every_list_at_once),
      CASE(records_are_used_again), CASE(every_one_of_many_threads_protects),
      CASE(hazards_last_into_destructors), CASE(a_thread_may_register_in_its_last_destructor))
