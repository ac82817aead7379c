/* Address space: little of it, or much in use. */
#include <malloc.h>
#include <sys/resource.h>

#include "victim.h"

static void *blocks[4096];

static void limit_address_space(size_t bytes)
{
    if (restarted())
        return;
    EXPECT(setrlimit(RLIMIT_AS, &(struct rlimit){bytes, bytes}) == 0);
    restart();
}

static void starts_in_little_address_space(void)
{
    limit_address_space(200 * MIB);
    test_holder(hold_busy);
}

/* The heap must leave room for the program's own mappings. */
static void leaves_address_space_to_the_program(void)
{
    limit_address_space(1024 * MIB);
    churn(BATCHES);
    EXPECT(map(700 * MIB));
}

static size_t fill(size_t size)
{
    size_t count = 0;
    errno = 0;
    while ((blocks[count] = malloc(size)))
        EXPECT(++count < COUNT(blocks));
    EXPECT(errno == ENOMEM);
    return count;
}

static void reclaims_before_it_fails(void)
{
    limit_address_space(512 * MIB);
    size_t count = fill(256 * KIB);
    EXPECT(count * 256 * KIB > 256 * MIB);
    EXPECT(!realloc(blocks[0], 600 * MIB) && errno == ENOMEM);
    /* Less than a batch is freed, so only the failing malloc can release it. */
    for (size_t i = 8; i < 200; i += 2) {
        free(blocks[i]);
        free(blocks[i + 1]);
        wipe_stack();
        EXPECT((blocks[i] = malloc(256 * KIB)));
    }
}

static void heap_outgrows_its_reservation(void)
{
    /* Untouched, so they cost address space only: 80 GiB. */
    for (size_t i = 0; i < 80; i++)
        REQUIRE((blocks[i] = malloc(1024 * MIB)));
    plant(24 * MIB);
    test_own_stack(drop_victim);
}

static void heap_grows_after_a_limit_is_lifted(void)
{
    struct rlimit limit = {300 * MIB, RLIM_INFINITY};
    if (!restarted()) {
        REQUIRE(setrlimit(RLIMIT_AS, &limit) == 0);
        restart();
    }
    churn(BATCHES);
    limit.rlim_cur = RLIM_INFINITY;
    EXPECT(setrlimit(RLIMIT_AS, &limit) == 0);
    for (size_t i = 0; i < 2000; i++)
        EXPECT((blocks[i] = malloc(MIB)));
    plant(MIB);
    test_own_stack(drop_victim);
}

static void aligned_blocks_reuse_their_addresses(void)
{
    unsigned long before = status_field("VmSize:", 10);
    for (int i = 0; i < 2000; i++)
        free(aligned_alloc(64, 16 * MIB));
    EXPECT((status_field("VmSize:", 10) - before) * KIB < 2048 * MIB);
}

static void fill_and_trim(void)
{
    static void *many[100000];
    for (size_t i = 0; i < COUNT(many); i++)
        many[i] = malloc(KIB);
    for (size_t i = 0; i < COUNT(many); i++)
        free(many[i]);
    usleep(400000); /* the shim trims for only a share of the time */
    malloc_trim(0);
}

/* Each round leaves 6 MiB of the side table behind. */
static void trimming_leaves_nothing_behind(void)
{
    for (int i = 0; i < 10; i++)
        fill_and_trim();
    EXPECT(status_field("VmRSS:", 10) * KIB < 48 * MIB);
}

const struct test tests[] = {
    HOLDS(starts_in_little_address_space),
    SAME(leaves_address_space_to_the_program),
    SAME(reclaims_before_it_fails, .env = "HP_POISON=0 HP_MODE=auto"),
    HOLDS(heap_outgrows_its_reservation),
    HOLDS(heap_grows_after_a_limit_is_lifted),
    CASE(aligned_blocks_reuse_their_addresses, .env = "HP_POISON=0"),
    CASE(trimming_leaves_nothing_behind, .env = "HP_POISON=0"),
    {0},
};
