/* Retire lists: batches, the bound, and callbacks that retire. */
#include <errno.h>
#include <string.h>

#include "reclaim/scan.h"
#include "support.h"

static void ignore(void *block)
{
    (void)block;
}

TEST(a_retired_block_is_not_written)
{
    static const char text[32] = "it lies in read-only memory";
    hold((void *)text);
    hp_retire((void *)text, ignore);
    hp_retire(NULL, NULL);
    assert_int_equal(hp_reclaim(), 0);
    hp_clear(0);
    assert_int_equal(hp_reclaim(), 1);
}

static void spoil_errno(void *block)
{
    release(block);
    errno = EIO;
}

TEST(batches_end_by_themselves_and_leave_errno_alone)
{
    size_t count = hp_batch_blocks() + 1;
    struct block *blocks = new_blocks(count);
    errno = 0;
    for (size_t i = 0; i < count; i++)
        hp_retire(&blocks[i], spoil_errno);
    assert_int_not_equal(released(blocks, count), 0);
    hp_reclaim();
    assert_int_equal(errno, 0);
    assert_int_equal(released(blocks, count), count);
}

ISOLATED_TEST(a_stalled_reader_pins_its_blocks_and_no_more, NULL)
{
    enum { COUNT = 400000 };
    struct block *blocks = new_blocks(COUNT);
    struct actor *reader = actor_start();
    actor_do(reader, hold, blocks);
    retire_all(blocks, COUNT);
    hp_stats now = stats();
    CHECK(now.retired == COUNT && now.reclaimed == released(blocks, COUNT) && now.threads == 2);
    CHECK(now.bound == 2 * (HP_SLOTS + HP_ABI_GUARDS + hp_batch_blocks()));
    CHECK(now.peak_pending <= now.bound / 2 && now.scans <= 2 * COUNT / hp_batch_blocks());
    CHECK(survives(blocks) && stats().pending == 1);
    actor_stop(reader);
}

static void retire_many(void *unused)
{
    (void)unused;
    retire_all(new_blocks(100000), 100000);
}

ISOLATED_TEST(the_bound_holds_for_many_writers, NULL)
{
    struct actor *writers[6];
    for (size_t i = 0; i < hp_countof(writers); i++)
        actor_begin(writers[i] = actor_start(), retire_many, NULL);
    for (size_t i = 0; i < hp_countof(writers); i++) {
        CHECK(actor_ends(writers[i], 60000));
        actor_stop(writers[i]);
    }
    CHECK(stats().peak_pending <= stats().bound);
    hp_reclaim();
    CHECK(stats().reclaimed == 600000);
}

ISOLATED_TEST(scans_grow_rarer_beside_a_stalled_section, NULL)
{
    hp_read_lock();
    retire_many(NULL);
    CHECK(stats().reclaimed == 0 && stats().scans < 100);
    hp_read_unlock();
    CHECK(hp_reclaim() == 100000);
}

ISOLATED_TEST(batches_end_at_a_number_of_bytes, NULL)
{
    enum { COUNT = 100, SIZE = 64 << 10 };
    struct block *blocks = new_blocks(COUNT + 1);
    for (size_t i = 0; i < COUNT; i++) {
        hp_retire_sized(&blocks[i], SIZE, release);
        hp_retire(malloc(SIZE), free);
    }
    for (size_t i = 0; i < COUNT; i++)
        hp_retire(malloc(SIZE), free);
    CHECK(stats().peak_pending <= hp_batch_blocks() * HP_MIN_WEIGHT / SIZE);
    hp_retire_sized(&blocks[COUNT], SIZE_MAX, release);
    CHECK(stats().pending == 0);
}

static atomic_bool done;

static void stay_busy(void *unused)
{
    (void)unused;
    hp_clear(0);
    while (!done)
        ;
}

ISOLATED_TEST(dear_fences_do_not_lift_the_limits_on_a_batch, NULL)
{
    enum { COUNT = 100000, LARGE = 64 << 10, SMALL = 64 };
    struct block *blocks = new_blocks(2 * (size_t)COUNT);
    struct actor *reader = actor_start();
    actor_do(reader, hold, blocks);
    actor_begin(reader, stay_busy, NULL);
    for (size_t i = 0; i < COUNT; i++)
        hp_retire_sized(&blocks[i], LARGE, release);
    CHECK(stats().peak_pending <= (12 << 20) / 2 / LARGE + 2);
    for (size_t i = 0; i < COUNT; i++)
        hp_retire_sized(&blocks[COUNT + i], SMALL, release);
    CHECK(stats().peak_pending <= stats().bound / 2);
    done = true;
    CHECK(actor_ends(reader, 60000));
    actor_stop(reader);
}

enum { NODES = 30000 };
static struct block *nodes;
static size_t fan_out;

/* The nodes form a heap-ordered tree; with a fan-out of one, a chain. */
static void retire_children(void *node)
{
    static bool inside;
    CHECK(!inside);
    inside = true;
    release(node);
    size_t first = (size_t)((struct block *)node - nodes) * fan_out + 1;
    for (size_t i = first; i < first + fan_out && i < NODES; i++)
        hp_retire(&nodes[i], retire_children);
    CHECK(hp_reclaim() == 0);
    inside = false;
}

TEST(callbacks_retire_to_any_depth_without_nesting)
{
    const size_t fan_outs[] = {1, 2, NODES};
    for (size_t i = 0; i < hp_countof(fan_outs); i++) {
        fan_out = fan_outs[i];
        nodes = new_blocks(NODES);
        hp_retire(nodes, retire_children);
        assert_int_equal(hp_reclaim(), NODES);
        assert_int_equal(released(nodes, NODES), NODES);
    }
}

static bool ready;

static void release_when_ready(void *block)
{
    hp_retire(block, ready ? release : release_when_ready);
}

TEST(callbacks_that_put_their_block_back_do_not_loop)
{
    const size_t counts[] = {1, 2 * HP_CHUNK_ENTRIES, 3 * hp_batch_blocks()};
    for (size_t i = 0; i < hp_countof(counts); i++) {
        struct block *blocks = new_blocks(counts[i]);
        ready = false;
        for (size_t j = 0; j < counts[i]; j++)
            hp_retire(&blocks[j], release_when_ready);
        hp_reclaim();
        assert_int_equal(stats().pending, counts[i]);
        ready = true;
        hp_barrier();
        hp_barrier();
        assert_int_equal(released(blocks, counts[i]), counts[i]);
    }
}

static void cancel_self(void *block)
{
    pthread_cancel(pthread_self());
    pthread_testcancel();
    release(block);
}

static void *reclaim_with_cancellation(void *block)
{
    hp_retire(block, cancel_self);
    hp_reclaim();
    pthread_testcancel();
    return NULL;
}

TEST(cancellation_waits_for_the_end_of_a_scan)
{
    struct block *block = new_blocks(1);
    pthread_t thread;
    void *result;
    assert_int_equal(pthread_create(&thread, NULL, reclaim_with_cancellation, block), 0);
    pthread_join(thread, &result);
    assert_ptr_equal(result, PTHREAD_CANCELED);
    assert_int_equal(block->releases, 1);
}

TEST(statistics_fill_only_the_size_given)
{
    hp_stats two[2];
    memset(two, 0xff, sizeof two);
    hp_stats_get(two, offsetof(hp_stats, reclaimed));
    assert_int_equal(two[0].retired, stats().retired);
    assert_int_equal(two[0].reclaimed, UINT64_MAX);
    hp_stats_get(two, sizeof two);
    assert_int_equal(two[1].retired, 0);
}

SUITE(retire, CASE(a_retired_block_is_not_written),
      CASE(batches_end_by_themselves_and_leave_errno_alone),
      CASE(a_stalled_reader_pins_its_blocks_and_no_more), CASE(the_bound_holds_for_many_writers),
      CASE(scans_grow_rarer_beside_a_stalled_section), CASE(batches_end_at_a_number_of_bytes),
      CASE(dear_fences_do_not_lift_the_limits_on_a_batch),
      CASE(callbacks_retire_to_any_depth_without_nesting),
      CASE(callbacks_that_put_their_block_back_do_not_loop),
      CASE(cancellation_waits_for_the_end_of_a_scan), CASE(statistics_fill_only_the_size_given))
