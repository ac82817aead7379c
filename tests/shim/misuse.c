/* Each misuse ends the program with a line that names it. Linked with -lhpshim. */
#include "hp_pool.h"
#include "victim.h"

/* Calls through a pointer, so that compilers and linters let the misuse stand. */
static void (*volatile misfree)(void *block) = free;

static void ignore(void *block, void *context)
{
}

static char *block_of_a_region(void)
{
    char *region = map(MIB);
    EXPECT(hp_pool_register("nodes", region, MIB, 64, ignore, NULL));
    return region + 64;
}

static void free_twice(void *block)
{
    misfree(block);
    misfree(block);
}

static void double_free(void)
{
    free_twice(malloc(32));
}

static void double_free_of_a_large_block(void)
{
    free_twice(malloc(50 * MIB));
}

static void double_free_across_threads(void)
{
    plant(VICTIM_SIZE);
    HOLDING_ON_STACK((free_victim(), expect_reclamation(), free_victim()));
}

static void double_free_in_a_region(void)
{
    free_twice(block_of_a_region());
}

static void realloc_after_free(void)
{
    void *block = malloc(32);
    misfree(block);
    free(realloc(block, 32));
}

static void retire_after_free(void)
{
    void *block = malloc(32);
    misfree(block);
    hp_retire(block, free);
    hp_barrier();
}

static void middle_of_a_heap_block(void)
{
    char *block = malloc(64);
    misfree(block + 16);
}

static void unaligned_pointer(void)
{
    char *block = malloc(64);
    misfree(block + 1);
}

static void middle_of_a_region_block(void)
{
    misfree(block_of_a_region() + 16);
}

static void double_free_in_a_created_pool(void)
{
    free_twice(hp_pool_alloc(hp_pool_create("made"), 32));
}

/* Its neighbour keeps the page in use, and no other block has its size. */
static void double_free_after_the_release(void)
{
    plant(700);
    plant(700);
    free_victim();
    expect_release();
    free_victim();
}

static void double_retire(void)
{
    void *block = malloc(32);
    hp_retire(block, free);
    hp_retire(block, free);
    hp_barrier();
}

static void slot_out_of_range(void)
{
    volatile unsigned slot = HP_SLOTS;
    hp_clear(slot);
}

#define ABORTS(pattern) .says = "hpshim: " pattern "\n", .status = -SIGABRT
#define TWICE ABORTS("free: double free of 0x*")
#define INSIDE(pool) ABORTS("free: invalid pointer 0x*middle of the 64-byte block 0x*" pool "?")

const struct test tests[] = {
    SAME(double_free, TWICE),
    CASE(double_free_of_a_large_block, TWICE),
    CASE(double_free_across_threads, TWICE),
    CASE(double_free_after_the_release, TWICE),
    SAME(double_free_in_a_region, TWICE),
    SAME(double_free_in_a_created_pool, TWICE),
    CASE(realloc_after_free, ABORTS("realloc: 0x* has already been freed*")),
    CASE(retire_after_free, TWICE),
    SAME(double_retire, ABORTS("*0x*")),
    SAME(middle_of_a_heap_block, INSIDE("heap")),
    CASE(unaligned_pointer, INSIDE("heap")),
    SAME(middle_of_a_region_block, INSIDE("nodes")),
    SAME(slot_out_of_range, ABORTS("*slot 8*")),
    {0},
};
