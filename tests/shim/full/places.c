/* HP_MODE=full: the places where a pointer counts, and memory that the sweep must leave alone. */
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/prctl.h>

#include "kept.h"

static void global_of_a_late_library(void)
{
    test_place(symbol("libshim-late.so", 0, "late_global"));
}

static void live_blocks(void)
{
    for (size_t size = 200; size < 30 * MIB; size *= 10) {
        char *block = calloc(1, size);
        test_place(block + size - sizeof block);
        free(block);
    }
}

static void block_of_a_plugins_mimalloc(void)
{
    allocate = malloc_not_first;
    see_a_release();
    test_place(((void *(*)(void))symbol("libshim-mimalloc-user.so", 0, "own_block"))());
}

static void shared_memory(void)
{
    test_place((char *)map_shared(MIB) + MIB / 2);
}

/* The page is not in this process's page tables. */
static void shared_memory_that_was_dropped(void)
{
    void *memory = map_shared(MIB);
    free_with_pointer_in(memory);
    EXPECT(madvise(memory, MIB, MADV_DONTNEED) == 0);
    expect_kept();
    clear_and_await_release();
}

static void protected_pages(void)
{
    size_t size = (size_t)getpagesize();
    void *pages[] = {map(size), valloc(size), valloc(4 * MIB)};
    for (size_t i = 0; i < 2 * COUNT(pages); i++) {
        free_with_pointer_in(pages[i / 2]);
        EXPECT(mprotect(pages[i / 2], size, i % 2 ? PROT_NONE : PROT_READ) == 0);
        expect_kept();
        EXPECT(mprotect(pages[i / 2], size, PROT_READ | PROT_WRITE) == 0);
        clear_and_await_release();
    }
}

/* Chains of blocks of many sizes: a snapshot, and a queue's history behind a stale word. */

static void **volatile stale, **volatile tail;

static void **node_before(void *next, size_t number)
{
    void **node = calloc(1, 128 + number % 8 * 32);
    *node = next;
    return node;
}

enum { NODES = 30000 };

static void build_and_free_snapshot(void)
{
    for (size_t i = 0; i < NODES; i++)
        *place = (char *)node_before(*place, i);
    for (void **node = (void **)*place, **next; (char *)node != reveal(&kept); node = next) {
        next = *node;
        free(node);
    }
}

static void run_queue(void)
{
    stale = tail = node_before(NULL, 0);
    for (size_t i = 0; i < 3 * NODES; i++) {
        void **old = tail;
        *old = tail = node_before(NULL, i);
        free(old);
    }
}

static void mixed_snapshot_beside_a_stale_global(void)
{
    free_with_pointer_in(map(MIB));
    apart(build_and_free_snapshot);
    for (int i = 0; i < 4; i++) {
        apart(run_queue);
        expect_kept();
    }
}

/* Memory that the sweep must leave alone. */

enum { LARGE = 32 * MIB };

static size_t resident_pages(void *memory)
{
    static unsigned char pages[LARGE / 4096];
    size_t count = 0;
    EXPECT(mincore(memory, LARGE, pages) == 0);
    for (size_t i = 0; i < LARGE / (size_t)getpagesize(); i++)
        count += pages[i] & 1;
    return count;
}

static void untouched_pages(void)
{
    EXPECT(prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0) == 0);
    char *areas[] = {map(LARGE), map_shared(LARGE), valloc(LARGE)};
    for (size_t i = 0; i < COUNT(areas); i++) {
        test_place(areas[i] + LARGE / 2);
        EXPECT(resident_pages(areas[i]) == 1);
    }
}

static void mapped_files(void)
{
    int fd = open("/var/tmp", O_TMPFILE | O_RDWR, 0600);
    REQUIRE(fd >= 0 && ftruncate(fd, LARGE) == 0);
    void *shared = map_as(LARGE, PROT_READ | PROT_WRITE, MAP_SHARED, fd),
         *copy = map_as(LARGE, PROT_READ | PROT_WRITE, MAP_PRIVATE, fd);
    test_place((void *)&cursor);
    EXPECT(resident_pages(shared) == 0 && resident_pages(copy) == 0);
    test_place(copy);
}

/* The process can then no longer open most of its own files in /proc. */
static void drop_root(void)
{
    REQUIRE(geteuid() == 0 && setgid(65534) == 0 && setuid(65534) == 0);
}

static void after_dropping_root(void)
{
    drop_root();
    test_place((void *)&cursor);
    live_blocks();
    untouched_pages();
}

static void protected_pages_after_dropping_root(void)
{
    drop_root();
    protected_pages();
}

static void expect_holder(void *word, const char *kind, const char *detail)
{
    char text[100];
    free_with_pointer_in(word);
    expect_kept();
    int fd = memfd_create("dump", 0);
    write_statistics(fd, HP_STATS_JSON);
    snprintf(text, sizeof text, "{\"kind\":\"%s\",\"address\":\"%p\",\"blocks\":1%s", kind, word,
             detail);
    EXPECT(strstr(contents(fd), text));
    clear_and_await_release();
}

static void dump_has_pauses_and_holders(void)
{
    expect_holder((void *)&cursor, "global", ",\"symbol\":\"cursor\"");
    expect_holder(calloc(1, 128), "block", ",\"size\":128");
    expect_holder(map(MIB), "mapping", "}");
    long longest = statistic("pause_ns_max");
    EXPECT(statistic("pauses") >= 9 && longest > 0 && statistic("pause_ns_total") > longest);
}

#define SMALL_ONLY FULL " HP_POOLS=size:16-64"

const struct test tests[] = {
    HOLDS(global_of_a_late_library, FULL),
    HOLDS(live_blocks, FULL),
    HOLDS(live_blocks, SMALL_ONLY),
    HOLDS(live_blocks, SMALL_ONLY " LD_PRELOAD=libhpshim.so:libjemalloc.so.2"),
    HOLDS(block_of_a_plugins_mimalloc, FULL),
    HOLDS(shared_memory, FULL),
    HOLDS(shared_memory_that_was_dropped, FULL),
    HOLDS(protected_pages, FULL),
    CASE(mixed_snapshot_beside_a_stale_global, FULL),
    CASE(untouched_pages, FULL),
    CASE(mapped_files, FULL),
    CASE(after_dropping_root, FULL),
    CASE(protected_pages_after_dropping_root, FULL),
    CASE(dump_has_pauses_and_holders, FULL),
    {0},
};
