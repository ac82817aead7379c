/* Slots, guards and tags, and blocks that move between them. */
#include "reclaim/fence.h"
#include "reclaim/guards.h"
#include "reclaim/hazards.h"
#include "reclaim/reclaim.h"
#include "support.h"

TEST(each_slot_protects_until_it_is_cleared)
{
    struct block *blocks = new_blocks(HP_SLOTS + 1);
    for (unsigned slot = 0; slot < HP_SLOTS; slot++) {
        struct block *_Atomic source = &blocks[slot];
        assert_ptr_equal(hp_protect(slot, &source), &blocks[slot]);
    }
    retire_all(blocks, HP_SLOTS + 1);
    assert_int_equal(hp_reclaim(), 1);
    for (unsigned slot = 0; slot < HP_SLOTS; slot++) {
        assert_true(survives(&blocks[slot]));
        hp_clear(slot);
        assert_false(survives(&blocks[slot]));
    }
}

static void set_first(void *block)
{
    hp_set(3, block);
}

static void try_first(void *block)
{
    void *expected = block;
    CHECK(hp_try_protect(3, &expected, &block));
}

static void wait_free_first(void *block)
{
    CHECK(hp_protect_wait_free(3, &block) == block);
}

TEST(any_call_may_be_a_threads_first)
{
    void (*const firsts[])(void *) = {hold, set_first, try_first, wait_free_first, lock};
    for (size_t i = 0; i < hp_countof(firsts); i++) {
        struct block *block = new_blocks(1);
        struct actor *reader = actor_start();
        actor_do(reader, firsts[i], block);
        retire(block);
        assert_true(survives(block));
        actor_stop(reader);
        assert_false(survives(block));
    }
}

TEST(a_failed_attempt_protects_nothing)
{
    struct block *blocks = new_blocks(2), *source = &blocks[1], *expected = &blocks[0];
    hp_guard *guard = hp_guard_acquire();
    assert_false(hp_try_protect(0, &expected, &source));
    assert_ptr_equal(expected, source);
    expected = &blocks[0];
    assert_false(hp_guard_try_protect(guard, &expected, &source));
    assert_ptr_equal(expected, source);
    retire_all(blocks, 2);
    assert_int_equal(hp_reclaim(), 2);
    hp_guard_release(guard);
}

TEST(tags_are_returned_and_ignored)
{
    const uintptr_t tags[] = {1, 7, UINT64_C(1) << 48, UINT64_C(0xffff) << 48 | 7};
    for (size_t i = 0; i < hp_countof(tags); i++) {
        struct block *blocks = new_blocks(2);
        void *tagged = (void *)((uintptr_t)blocks | tags[i]);
        assert_ptr_equal(hp_protect(0, &tagged), tagged);
        retire_all(blocks, 2);
        assert_true(survives(&blocks[0]));
        assert_false(survives(&blocks[1]));
        hp_clear(0);
        assert_false(survives(&blocks[0]));
    }
}

TEST(guards_have_no_limit_and_are_used_again)
{
    enum { COUNT = 5000 };
    static hp_guard *guards[COUNT];
    size_t made = 0;
    for (int round = 0; round < 2; round++) {
        struct block *blocks = new_blocks(COUNT);
        for (size_t i = 0; i < COUNT; i++) {
            struct block *source = &blocks[i];
            guards[i] = hp_guard_acquire();
            assert_ptr_equal(hp_guard_protect(guards[i], &source), source);
        }
        retire_all(blocks, COUNT);
        hp_clear_all();
        assert_int_equal(hp_reclaim(), 0);
        for (size_t i = 0; i < COUNT; i += 2)
            hp_guard_clear(guards[i]);
        assert_int_equal(hp_reclaim(), COUNT / 2);
        for (size_t i = 0; i < COUNT; i++) {
            assert_int_equal(blocks[i].releases, i % 2 == 0);
            hp_guard_release(guards[i]);
        }
        assert_int_equal(hp_reclaim(), COUNT / 2);
        made = round ? made : hp_extra_guards;
    }
    assert_int_equal(hp_extra_guards, made);
}

static hp_guard *handed;

static void take_guard(void *block)
{
    handed = hp_guard_acquire();
    hp_guard_set(handed, block);
}

TEST(a_guard_outlives_its_thread_and_its_records_next_one)
{
    struct block *block = new_blocks(1);
    in_new_thread(take_guard, block);
    retire(block);
    in_new_thread(hold, NULL);
    assert_true(survives(block));
    hp_guard_release(handed);
    assert_false(survives(block));
}

/* A scan, played by hand: when it reaches the decoy in slot 1, the reader moves the block from
 * slot 2, which is still to be read, to slot 0, which has been read. */
struct chase {
    struct actor *reader;
    struct block *decoy, *block;
    int sightings; /* of the decoy, until the move; a scan may read copies first */
    bool moved, seen;
};

static void move_back(void *block)
{
    hp_set(0, block);
    hp_clear(2);
}

static void watch(uintptr_t hazard, size_t number, void *context)
{
    struct chase *chase = context;
    chase->seen |= hazard == (uintptr_t)chase->block;
    if (number == 1 && hazard == (uintptr_t)chase->decoy && --chase->sightings == 0) {
        chase->moved = true;
        actor_do(chase->reader, move_back, chase->block);
    }
}

static void hold_both(void *context)
{
    struct chase *chase = context;
    hp_set(1, chase->decoy);
    hp_set(2, chase->block);
}

TEST(a_scan_sees_a_block_that_moves_against_it)
{
    struct chase chase = {actor_start(), new_blocks(1), new_blocks(1), 1, false, false};
    actor_do(chase.reader, hold_both, &chase);
    hp_hazards_collect(hp_wait_for_fence(), watch, &chase);
    assert_true(chase.moved && chase.seen);
    actor_stop(chase.reader);
}

static void move_out(void (*enter)(void *), void (*leave)(void *))
{
    struct chase chase = {actor_start(), new_blocks(1), new_blocks(1), 2, false, false};
    actor_do(chase.reader, enter, NULL);
    uint64_t retired_at = hp_clock_read(), tick = hp_wait_for_fence();
    actor_do(chase.reader, hold_both, &chase);
    actor_do(chase.reader, leave, NULL);
    assert_int_equal(hp_sections_oldest(), UINT64_MAX);
    uint64_t section = hp_hazards_collect(tick, watch, &chase);
    assert_true(chase.moved);
    assert_true(chase.seen || section <= retired_at);
    actor_stop(chase.reader);
}

TEST(a_scan_allows_for_a_block_that_moves_out_of_a_section)
{
    move_out(lock, unlock);
    move_out(begin_interval, end_interval);
}

TEST(readers_race_with_scans)
{
    stress(500, NULL);
}

SUITE(hazards, CASE(each_slot_protects_until_it_is_cleared), CASE(any_call_may_be_a_threads_first),
      CASE(a_failed_attempt_protects_nothing), CASE(tags_are_returned_and_ignored),
      CASE(guards_have_no_limit_and_are_used_again),
      CASE(a_guard_outlives_its_thread_and_its_records_next_one),
      CASE(a_scan_sees_a_block_that_moves_against_it),
      CASE(a_scan_allows_for_a_block_that_moves_out_of_a_section), CASE(readers_race_with_scans))
