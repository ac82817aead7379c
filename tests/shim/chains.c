/* Blocks that a thread does not hold but can reach, and the limit on that. */
#include <sys/mman.h>

#include "victim.h"

/* links[0] leads to links[1] and so on; the last leads to the victim. */
static char *volatile links[5000];
static size_t length, link_size = 32, link_offset;
static uintptr_t tag;
static atomic_size_t next_link, holders;

static void build(void)
{
    char *next = victim;
    for (size_t i = length; i--;) {
        char *link = link_size % 4096 ? malloc(link_size) : valloc(link_size);
        memset(link, 0, link_size);
        *(uintptr_t *)(link + link_offset) = (uintptr_t)next + tag;
        links[i] = next = link;
    }
}

static void hold_next_link(void)
{
    char *volatile held = links[next_link];
    holders++;
    while (stage != DONE)
        usleep(5000);
    (void)held;
}

static pthread_t hold_link(size_t index)
{
    size_t before = holders;
    next_link = index;
    pthread_t thread = spawn(hold_next_link);
    while (holders == before)
        sched_yield();
    return thread;
}

static void free_next_link(void)
{
    free(links[next_link]);
}

static void free_links(void)
{
    for (size_t i = 0; i < length; i++)
        free(links[i]);
}

static pthread_t hold_chain(size_t count)
{
    length = count;
    plant(VICTIM_SIZE);
    elsewhere(build);
    return hold_link(0);
}

static void expect_reached(pthread_t holder)
{
    free_victim();
    expect_survival();
    stage = DONE;
    join(holder);
    expect_release();
}

static void test_freed_chain(size_t count)
{
    pthread_t holder = hold_chain(count);
    elsewhere(free_links);
    expect_reached(holder);
}

static void thousand_freed_links(void)
{
    test_freed_chain(1000);
}

static void five_thousand_freed_links(void)
{
    test_freed_chain(5000);
}

static void tagged_interior_links(void)
{
    tag = (uintptr_t)0xBEEF << 48 | 17;
    test_freed_chain(10);
}

static void links_at_the_end_of_large_blocks(void)
{
    link_size = 2 * MIB;
    link_offset = link_size - sizeof(char *);
    test_freed_chain(3);
}

static void link_at_the_end_of_a_large_live_block(void)
{
    link_size = 300 * KIB;
    link_offset = link_size - sizeof(char *);
    expect_reached(hold_chain(1));
}

static void nap_with_a_large_block(void)
{
    char *volatile block = memset(malloc(16 * MIB), 1, 16 * MIB);
    stage = HOLDING;
    while (stage != DONE)
        usleep(100);
    free(block);
}

/* The thread wakes before anyone else has read its block to the end. */
static void trace_outlasts_every_call(void)
{
    spawn(nap_with_a_large_block);
    await_stage(HOLDING);
    long before = statistic("rounds");
    churn(20 * BATCHES);
    EXPECT(statistic("rounds") - before >= 6 && statistic("pending") < 10 * BATCHES);
}

/* Every third link is freed, and each of the others is held by a thread of its own. */
static void links_held_by_other_threads(void)
{
    pthread_t first = hold_chain(12);
    for (size_t i = 1; i < length; i++) {
        next_link = i;
        if (i % 3)
            hold_link(i);
        else
            elsewhere(free_next_link);
    }
    expect_reached(first);
}

static void close_cycle(void)
{
    ((char **)links[length - 1])[1] = links[0];
}

static void cycle(void)
{
    pthread_t holder = hold_chain(5);
    elsewhere(close_cycle);
    elsewhere(free_links);
    expect_reached(holder);
}

static void cut_beyond_the_limit(void)
{
    hold_chain(200);
    elsewhere(free_links);
    free_victim();
    expect_release();
    EXPECT(statistic("trace_cuts") > 0);
}

static void protect_first_page(void)
{
    EXPECT(mprotect(links[0], (size_t)getpagesize(), PROT_NONE) == 0);
}

/* As a stack from malloc with a guard page: the scan must skip that page, and only that. */
static void inaccessible_page_in_a_held_block(void)
{
    link_size = 4 * (size_t)getpagesize();
    link_offset = link_size - sizeof(char *);
    pthread_t holder = hold_chain(1);
    elsewhere(protect_first_page);
    expect_reached(holder);
}

static void toggle_protection(void)
{
    for (double start = seconds(); seconds() - start < 0.3;) {
        EXPECT(mprotect(links[0], link_size, PROT_NONE) == 0);
        EXPECT(mprotect(links[0], link_size, PROT_READ | PROT_WRITE) == 0);
    }
}

/* One thread holds the block, a second protects it, and a third reads it for the first. */
static void protection_changes_during_scans(void)
{
    link_size = 64 * KIB;
    hold_chain(1);
    beside_churn(toggle_protection);
}

static void move_victim(void)
{
    free(reallocarray(victim, 1000, VICTIM_SIZE));
}

static void shrink_victim_to_nothing(void)
{
    EXPECT(!realloc(victim, 0)); /* NOLINT(clang-analyzer-optin.portability.UnixAPI) */
}

static void realloc_defers(void)
{
    void (*const ways[])(void) = {move_victim, shrink_victim_to_nothing};
    for (size_t i = 0; i < COUNT(ways); i++) {
        plant(VICTIM_SIZE);
        test_own_stack(ways[i]);
    }
}

const struct test tests[] = {
    HOLDS(thousand_freed_links),
    HOLDS(five_thousand_freed_links, .env = "HP_TRACE=0"),
    HOLDS(five_thousand_freed_links, .env = "HP_TRACE=8k"),
    HOLDS(tagged_interior_links),
    HOLDS(links_at_the_end_of_large_blocks),
    HOLDS(link_at_the_end_of_a_large_live_block),
    CASE(trace_outlasts_every_call),
    HOLDS(links_held_by_other_threads),
    HOLDS(cycle, .env = "HP_TRACE=0"),
    CASE(cut_beyond_the_limit, .env = "HP_TRACE=100"),
    HOLDS(inaccessible_page_in_a_held_block),
    SAME(protection_changes_during_scans),
    HOLDS(realloc_defers),
    {0},
};
