/* HP_MODE=full with explicit hazards, read sections and pools. */
#include "hp_pool.h"
#include "kept.h"

static NOINLINE void set_slot(void)
{
    hp_set(0, reveal(&kept));
}

static hp_guard *guard;

static NOINLINE void set_guard(void)
{
    hp_guard_set(guard = hp_guard_acquire(), reveal(&kept));
}

static void (*protect)(void), (*unprotect)(void);

static void protect_for_a_while(void)
{
    protect();
    wipe_deeply();
    stay_blocked();
    unprotect();
    wipe_deeply();
}

static pthread_t free_under(void (*begin)(void), void (*end)(void))
{
    protect = begin;
    unprotect = end;
    stage = PLANTED;
    apart(make_kept);
    pthread_t holder = spawn(protect_for_a_while);
    await_stage(HOLDING);
    apart(drop_kept);
    return holder;
}

static void finish(pthread_t holder)
{
    stage = DONE;
    join(holder);
    await_release(&kept);
}

static void release_guard(void)
{
    hp_guard_release(guard);
}

static void slots_and_guards(void)
{
    pthread_t holder = free_under(set_slot, hp_clear_all);
    expect_kept();
    finish(holder);
    holder = free_under(set_guard, release_guard);
    expect_kept();
    finish(holder);
}

/* Nothing at all points to the block. */
static void read_section(void)
{
    pthread_t holder = free_under(hp_read_lock, hp_read_unlock);
    for (int i = 0; i < 5; i++) {
        churn_a_little();
        hp_reclaim();
    }
    EXPECT(statistic("pauses") >= 3 && is_intact(&kept));
    finish(holder);
}

static hp_pool *pool;
static char *region;

static void give_back(void *block, void *context)
{
    memset(block, 0, kept.size);
}

static void register_pool(void)
{
    region = map(MIB);
    EXPECT((pool = hp_pool_register("nodes", region, MIB, kept.size, give_back, NULL)));
}

static void live_block_of_a_registered_pool(void)
{
    register_pool();
    test_place(region + 100 * kept.size);
}

/* The block loses its own mark to the pool. */
static void block_that_begins_with_a_pool(void)
{
    enum { SIZE = 32768 };
    region = calloc(2, SIZE);
    EXPECT((pool = hp_pool_register("nodes", region, SIZE, 64, give_back, NULL)));
    test_place(region + SIZE / 2);
    test_place(region + SIZE + SIZE / 2);
}

static void *take(size_t size)
{
    return region ? region + 10 * size : hp_pool_alloc(pool, size);
}

static void test_pool(void)
{
    allocate = take;
    free_with_pointer_in((void *)&cursor);
    expect_kept();
    pthread_t holder = spawn(hold_and_wipe);
    await_stage(HOLDING);
    cursor = NULL;
    EXPECT(hp_pool_destroy(pool) == -1 && errno == EBUSY && is_intact(&kept));
    stage = DONE;
    join(holder);
    EXPECT(hp_pool_destroy(pool) == 0 && !is_intact(&kept));
}

static void registered_pool(void)
{
    register_pool();
    test_pool();
}

static void created_pool(void)
{
    EXPECT((pool = hp_pool_create("created")));
    test_pool();
}

const struct test tests[] = {
    CASE(slots_and_guards, FULL),
    CASE(read_section, FULL),
    HOLDS(live_block_of_a_registered_pool, FULL),
    HOLDS(block_that_begins_with_a_pool, FULL),
    HOLDS(registered_pool, FULL),
    HOLDS(created_pool, FULL),
    {0},
};
