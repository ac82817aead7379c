/* The core without memory: it leaks or reports an error, and never releases a protected block. */
#include <errno.h>
#include <fcntl.h>

#include "inject.h"
#include "reclaim/list.h"

/* Once memory is back, every block has been released once, or is counted as leaked. */
static void expect_accounts(const struct block *blocks, size_t count)
{
    set_memory_exhausted(false);
    hp_reclaim();
    hp_barrier();
    hp_stats end = stats();
    CHECK(end.retired == count && end.pending == end.leaked);
    CHECK(released(blocks, count) + end.leaked == count && (has_failed() || !end.leaked));
}

enum { GUARDS = 300, COUNT = 20000 };

static void retire_half(void *blocks)
{
    retire_all(blocks, COUNT / 2);
    hp_reclaim();
}

/* Needs thread records, guard pages, lists, chunks, a set that grows, marks and text. */
SCENE(use_everything)
{
    struct block *blocks = new_blocks(COUNT);
    struct actor *reader = actor_start();
    hp_guard *guards[GUARDS];
    actor_do(reader, hold, &blocks[COUNT - 1]);
    for (size_t i = 0; i < GUARDS; i++) {
        errno = 0;
        if ((guards[i] = hp_guard_acquire()))
            hp_guard_set(guards[i], &blocks[i * 50]);
        CHECK(guards[i] || (has_failed() && errno == ENOMEM));
    }
    in_new_thread(retire_half, blocks);
    retire_half(blocks + COUNT / 2);
    int fd = open("/dev/null", O_WRONLY);
    for (hp_stats_format format = HP_STATS_TEXT; format <= HP_STATS_JSON; format++)
        CHECK(hp_stats_write(fd, format) == 0 || (has_failed() && errno == ENOMEM));

    CHECK(survives(&blocks[COUNT - 1]));
    for (size_t i = 0; i < GUARDS; i++) {
        if (guards[i]) {
            CHECK(!blocks[i * 50].releases);
            hp_guard_release(guards[i]);
        }
    }
    actor_stop(reader);
    expect_accounts(blocks, COUNT);
}

/* Needs the lists of two more domains, a set of intervals and a cohort's records. */
SCENE(use_intervals_and_cohorts)
{
    enum { EACH = 3 };
    struct block *blocks = new_blocks(2 * EACH);
    hp_cohort *cohort = hp_cohort_create();
    hp_interval_begin();
    for (size_t i = 0; i < EACH; i++) {
        hp_retire_born(&blocks[i], hp_era_now(), release);
        hp_cohort_retire(cohort, &blocks[EACH + i], release);
    }
    CHECK(hp_reclaim() == 0);
    hp_interval_end();
    hp_cohort_destroy(cohort);
    expect_accounts(blocks, 2 * EACH);
}

TEST(each_allocation_may_fail)
{
    assert_true(fail_each_allocation((struct trial){.scene = "use_intervals_and_cohorts"}) > 6);
    assert_true(fail_each_allocation((struct trial){.scene = "use_everything"}) > 20);
}

static void release_and_retire(void *block)
{
    release(block);
    retire((struct block *)block + COUNT / 2);
}

/* The scan that is to make room in a full ring runs callbacks that need room. */
ISOLATED_TEST(callbacks_may_retire_into_a_full_ring, NULL)
{
    struct block *blocks = new_blocks(COUNT);
    for (size_t i = 0; i < COUNT / 2; i++) {
        if (i == 2 * HP_CHUNK_ENTRIES)
            set_memory_exhausted(true);
        hp_retire(&blocks[i], i < HP_CHUNK_ENTRIES ? release_and_retire : release);
    }
    retire_all(&blocks[COUNT / 2 + HP_CHUNK_ENTRIES], COUNT / 2 - HP_CHUNK_ENTRIES);
    CHECK(has_failed() && stats().reclaimed > COUNT / 2);
    expect_accounts(blocks, COUNT);
}

ISOLATED_TEST(a_list_that_has_chunks_needs_no_more_memory, NULL)
{
    struct block *blocks = new_blocks(COUNT);
    retire_all(blocks, 2 * HP_CHUNK_ENTRIES);
    set_memory_exhausted(true);
    retire_all(blocks + 2 * HP_CHUNK_ENTRIES, COUNT - 2 * HP_CHUNK_ENTRIES);
    CHECK(has_failed() && stats().leaked == 0);
    expect_accounts(blocks, COUNT);
}

SUITE(core, CASE(each_allocation_may_fail), CASE(callbacks_may_retire_into_a_full_ring),
      CASE(a_list_that_has_chunks_needs_no_more_memory))
