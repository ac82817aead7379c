/* Registered and created pools. Linked with -lhpshim. */
#include <malloc.h>

#include "hp_pool.h"
#include "victim.h"

enum { BLOCK = 48, BLOCKS = 200000 };

static char *region;
static hp_pool *pool;
static atomic_size_t taken, returned;
static __thread volatile bool callbacks_allowed = true;

static void *take(size_t size)
{
    EXPECT(taken < BLOCKS);
    return region + BLOCK * taken++; /* NOLINT(clang-analyzer-unix.Malloc): a pool's block */
}

static void give_back(void *block, void *context)
{
    EXPECT(callbacks_allowed && context == &pool && ((char *)block - region) % BLOCK == 0);
    memset(block, 0, BLOCK);
    returned++;
}

static hp_pool *register_at(char *base, size_t blocks)
{
    return hp_pool_register("nodes", base, blocks * BLOCK, BLOCK, give_back, &pool);
}

static void register_region(void *memory)
{
    region = memory;
    EXPECT((pool = register_at(region, BLOCKS)));
}

static void *allocate_from_pool(size_t size)
{
    return hp_pool_alloc(pool, size);
}

static void free_many(void)
{
    for (int i = 0; i < BLOCKS / 4; i++)
        free(take(BLOCK));
}

/* Block 0 stays unused, since pointers to the base of the region linger. */
static void hold_block_of(void *(*allocate)(size_t size))
{
    taken = 1;
    plant_from(allocate, BLOCK);
    pthread_t holder = spawn(hold_blocked);
    await_stage(HOLDING);
    free_victim();
    hp_reclaim();
    if (!victim_intact())
        _exit(EXIT_OVERWRITTEN);
    EXPECT(hp_pool_destroy(pool) == -1 && errno == EBUSY && victim_intact());
    stage = DONE;
    join(holder);
    EXPECT(hp_pool_destroy(pool) == 0 && !victim_intact());
}

static void registered_block_is_held(void)
{
    register_region(map(BLOCKS * BLOCK));
    hold_block_of(take);
    EXPECT(returned == 1);
}

static void region_inside_a_heap_block(void)
{
    char *memory = malloc(BLOCKS * BLOCK);
    register_region(memory);
    hold_block_of(take);
    free(memory);
    churn(BATCHES);
    EXPECT(returned == 1);
}

static void created_block_is_held(void)
{
    EXPECT((pool = hp_pool_create("created")));
    hold_block_of(allocate_from_pool);
}

static void every_block_comes_back_once(void)
{
    register_region(map(BLOCKS * BLOCK));
    pthread_t other = spawn(free_many);
    free_many();
    free_many();
    join(other);
    EXPECT(returned > 0);
    EXPECT(hp_pool_destroy(pool) == 0 && returned == taken);
    EXPECT(register_at(region, BLOCKS));
}

static void churn_without_callbacks(void)
{
    callbacks_allowed = false;
    churn(5 * BATCHES);
    usleep(1000);
}

static void callbacks_stay_out_of_unrelated_frees(void)
{
    register_region(map(BLOCKS * BLOCK));
    for (int i = 0; i < 100; i++)
        free(take(BLOCK));
    elsewhere(churn_without_callbacks);
    churn_without_callbacks();
    callbacks_allowed = true;
    EXPECT(hp_pool_destroy(pool) == 0 && returned == 100);
}

static void free_the_next(void *block, void *context)
{
    free(malloc(10));
    if (++returned < 2000)
        free(take(BLOCK));
}

static void callback_frees(void)
{
    region = map(BLOCKS * BLOCK);
    pool = hp_pool_register("chain", region, BLOCKS * BLOCK, BLOCK, free_the_next, NULL);
    free(take(BLOCK));
    EXPECT(hp_pool_destroy(pool) == 0 && returned == 2000);
}

static void destroy_ignores_own_stack_but_not_slots(void)
{
    register_region(map(BLOCKS * BLOCK));
    char *volatile block = take(BLOCK);
    hp_set(0, block + 20);
    free(block);
    EXPECT(hp_pool_destroy(pool) == -1 && errno == EBUSY && returned == 0);
    hp_clear(0);
    EXPECT(hp_pool_destroy(pool) == 0 && returned == 1 && block);
}

static void use_created_pool(void)
{
    for (size_t i = 0; i < 5 * BATCHES; i++) {
        size_t size = i % 10000 ? i % 200 : MIB;
        char *block = hp_pool_alloc(pool, size);
        EXPECT(block && malloc_usable_size(block) >= size);
        free(i % 100 ? block : realloc(block, size + 500));
    }
}

static void created_pool_serves_any_thread(void)
{
    EXPECT((pool = hp_pool_create("shared")));
    pthread_t other = spawn(use_created_pool);
    use_created_pool();
    join(other);
    EXPECT(!hp_pool_alloc(pool, SIZE_MAX / 2) && errno == ENOMEM);
    EXPECT(hp_pool_destroy(pool) == 0 && peak_rss() < 64 * MIB);
}

static void pools_come_and_go(void)
{
    for (int i = 0; i < 2000; i++) {
        EXPECT((pool = hp_pool_create("brief")));
        free(hp_pool_alloc(pool, 100));
        EXPECT(hp_pool_destroy(pool) == 0);
    }
    EXPECT(peak_rss() < 64 * MIB);
}

static void bad_arguments(void)
{
    char *base = map(MIB);
    EXPECT_REFUSAL(register_at(NULL, 10), EINVAL);
    EXPECT_REFUSAL(register_at(base, 0), EINVAL);
    EXPECT_REFUSAL(register_at(base, SIZE_MAX / BLOCK), EINVAL);
    EXPECT_REFUSAL(hp_pool_register("a", base, MIB, 0, give_back, NULL), EINVAL);
    EXPECT_REFUSAL(hp_pool_register("a", base, MIB, BLOCK, NULL, NULL), EINVAL);
    EXPECT_REFUSAL(hp_pool_alloc(NULL, 8), EINVAL);
    EXPECT_REFUSAL(hp_pool_destroy(NULL) + 1, EINVAL);

    EXPECT((pool = register_at(base + 10 * BLOCK, 10)));
    EXPECT_REFUSAL(hp_pool_alloc(pool, 8), EINVAL);
    EXPECT_REFUSAL(register_at(base, 11), EEXIST);
    EXPECT_REFUSAL(register_at(base, 30), EEXIST);
    EXPECT_REFUSAL(register_at(base + 19 * BLOCK, 5), EEXIST);
    EXPECT(register_at(base, 10) && register_at(base + 20 * BLOCK, 10));
}

static void reclaim_all_the_time(void)
{
    while (stage != DONE)
        hp_reclaim();
}

/* The other thread keeps moving the blocks to its own list. */
static void destroy_waits_for_blocks_in_transit(void)
{
    region = map(BLOCKS * BLOCK);
    pthread_t other = spawn(reclaim_all_the_time);
    for (double start = seconds(); seconds() - start < 1.5;) {
        taken = returned = 1;
        EXPECT((pool = register_at(region, 1000)));
        for (int i = 0; i < 4; i++)
            free(take(BLOCK));
        for (volatile long spin = random() % 3000; spin; spin--)
            continue;
        while (hp_pool_destroy(pool))
            EXPECT(errno == EBUSY);
        EXPECT(returned == taken);
    }
    stage = DONE;
    join(other);
}

/* The new pool gets the old one's record. */
static void small_pool_after_a_large_one(void)
{
    register_region(map(BLOCKS * BLOCK));
    free(take(BLOCK));
    EXPECT(hp_pool_destroy(pool) == 0 && register_at(region, 256));
    for (taken = returned = 0; taken < 256;)
        free(take(BLOCK));
    EXPECT(returned > 128);
}

static void stay_in_callback(void *block, void *context)
{
    stay_busy();
}

static void free_a_few(void)
{
    for (taken = 1; taken < 9;)
        free(take(BLOCK));
}

static void replace_pool(void)
{
    EXPECT(hp_pool_destroy(pool) == 0);
    register_region(map(BLOCKS * BLOCK));
    free_a_few();
}

static void reclaim(void)
{
    hp_reclaim();
}

/* The child never learns what became of the blocks that the other thread has in hand. */
static void new_pool_after_a_fork_beside_a_scan(void)
{
    region = map(BLOCKS * BLOCK);
    pool = hp_pool_register("slow", region, BLOCKS * BLOCK, BLOCK, stay_in_callback, NULL);
    elsewhere(free_a_few);
    spawn(reclaim);
    await_stage(HOLDING);
    in_child(replace_pool);
}

enum { ROUNDS_HAVE_PASSED = DONE + 1, HANDED_OVER };

/* Until it sets the slot, the reader has no pointer at all. */
static void hand_over(void)
{
    wipe_stack();
    hp_read_lock();
    stage = HOLDING;
    await_stage(ROUNDS_HAVE_PASSED);
    hp_set(0, victim);
    hp_read_unlock();
    stage = HANDED_OVER;
    await_stage(DONE);
    hp_clear(0);
}

/* The heap's frees drive rounds and leave the pool's list alone, so its next scan needs none. */
static void section_hands_over_to_a_slot(void)
{
    register_region(map(BLOCKS * BLOCK));
    taken = 1;
    plant_from(take, BLOCK);
    pthread_t reader = spawn(hand_over);
    await_stage(HOLDING);
    free_victim();
    hp_reclaim();
    churn(3L * BATCHES);
    stage = ROUNDS_HAVE_PASSED;
    await_stage(HANDED_OVER);
    hp_reclaim();
    if (!victim_intact())
        _exit(EXIT_OVERWRITTEN);
    stage = DONE;
    join(reader);
    EXPECT(hp_pool_destroy(pool) == 0 && returned == 1);
}

#define NO_PRELOAD .env = "LD_PRELOAD="
#define ONLY_POOLS .env = "LD_PRELOAD= HP_POOLS=registered"

const struct test tests[] = {
    HOLDS(registered_block_is_held, NO_PRELOAD),
    HOLDS(registered_block_is_held, ONLY_POOLS),
    HOLDS(region_inside_a_heap_block),
    HOLDS(region_inside_a_heap_block, ONLY_POOLS),
    HOLDS(created_block_is_held, NO_PRELOAD),
    HOLDS(created_block_is_held, ONLY_POOLS),
    SAME(every_block_comes_back_once),
    SAME(callbacks_stay_out_of_unrelated_frees),
    SAME(callback_frees),
    SAME(destroy_ignores_own_stack_but_not_slots),
    SAME(created_pool_serves_any_thread, .env = "HP_MODE=auto"),
    CASE(created_pool_serves_any_thread, ONLY_POOLS),
    CASE(pools_come_and_go),
    CASE(bad_arguments),
    CASE(destroy_waits_for_blocks_in_transit),
    CASE(destroy_waits_for_blocks_in_transit, .env = "HP_MODE=explicit"),
    SAME(small_pool_after_a_large_one),
    SAME(new_pool_after_a_fork_beside_a_scan),
    CASE(section_hands_over_to_a_slot),
    CASE(section_hands_over_to_a_slot, .env = "HP_MODE=explicit"),
    {0},
};
