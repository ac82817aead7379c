/* The memory that the heap takes from the kernel, gives back, and reports. */
#include <malloc.h>
#include <semaphore.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>

#include "../text.h"
#include "support.h"

/* Globals are not roots. */
static char *volatile blocks[100 * MIB / 256];
static size_t block_size, block_count;

static size_t rss(void)
{
    return status_field("VmRSS:", 10) * KIB;
}

static long faults(void)
{
    struct rusage usage;
    EXPECT(getrusage(RUSAGE_SELF, &usage) == 0);
    return usage.ru_minflt;
}

static char *filled(size_t size)
{
    char *block = malloc(size);
    EXPECT(block);
    return memset(block, 1, size);
}

static void allocate_all(void)
{
    for (size_t i = 0; i < block_count; i++)
        blocks[i] = filled(block_size);
}

static void free_all(void)
{
    for (size_t i = 0; i < block_count; i++)
        free(blocks[i]);
}

static void allocate_bytes(size_t total, size_t size)
{
    block_size = size;
    block_count = total / size;
    elsewhere(allocate_all);
}

/* Large blocks. */

static void realloc_grows_in_place(void)
{
    char *block = filled(8 * MIB);
    int moves = 0;
    for (size_t size = 9 * MIB; size <= 64 * MIB; size += MIB) {
        uintptr_t before = (uintptr_t)block;
        EXPECT((block = realloc(block, size)) && block[0] == 1 && block[size - MIB - 1] == 1);
        memset(block + size - MIB, 1, MIB);
        moves += (uintptr_t)block != before;
    }
    EXPECT(moves <= 1 && peak_rss() < 96 * MIB);
    free(block);
}

static void grown_blocks_share_mappings(void)
{
    enum { GROWN = 2000 };
    for (size_t i = 0; i < GROWN; i++)
        EXPECT((blocks[i] = realloc(filled(100), 140000)));
    FILE *maps = fopen("/proc/self/maps", "r");
    int lines = 0;
    for (int c; (c = getc(maps)) != EOF;)
        lines += c == '\n';
    EXPECT(fclose(maps) == 0 && lines < GROWN / 10);
}

static void cycle(int times, size_t size)
{
    while (times--)
        free(filled(size));
}

static void large_blocks_are_reused(void)
{
    enum { TIMES = 400 };
    EXPECT(prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0) == 0);
    cycle(100, MIB);
    long before = faults();
    cycle(TIMES, MIB);
    EXPECT(faults() - before < TIMES * (long)MIB / getpagesize() / 10);
}

static void large_blocks_go_back(void)
{
    allocate_bytes(128 * MIB, 4 * MIB);
    EXPECT(rss() > 128 * MIB);
    elsewhere(free_all);
    churn(10L * BATCHES);
    EXPECT(rss() < 48 * MIB);
}

/* Some blocks are written all over, and others here and there. */
static void calloc_clears_reused_blocks(void)
{
    static uintptr_t earlier[60];
    for (size_t size = 40 * KIB; size < 4 * MIB; size *= 4) {
        int reused = 0;
        for (size_t i = 0; i < COUNT(earlier); i++) {
            char *block = calloc(1, size);
            EXPECT(block && !block[0] && memcmp(block, block + 1, size - 1) == 0);
            memset(block + size - 1 - i % 2 * (size - 1), 1, i % 2 ? size : 1);
            block[size / 3] = 1;
            earlier[i] = -(uintptr_t)block;
            for (size_t j = 0; j < i; j++)
                reused += earlier[j] - earlier[i] + size < 2 * size;
            free(block);
            churn(2000);
        }
        EXPECT(reused);
    }
}

/* As a fibre's stack is, where free() unmaps. */
static void freed_with_a_guard_page(void)
{
    size_t page = (size_t)getpagesize();
    for (int i = 0; i < 64; i++) {
        char *block = filled(2 * MIB);
        EXPECT(mprotect(block + page - (uintptr_t)block % page, page, PROT_NONE) == 0);
        free(block);
    }
    EXPECT(peak_rss() < 96 * MIB);
}

/* A small stack keeps its guard, which its next owner sets again. Pointers have been pushed. */
static void reused_with_a_guard_page(void)
{
    size_t page = (size_t)getpagesize(), size = 24 * page;
    for (int i = 0; i < 4096; i++) {
        void *volatile *block = malloc(size);
        char *guard = (char *)block + 2 * page - (uintptr_t)block % page;
        EXPECT(block && mprotect(guard, page, PROT_NONE) == 0);
        block[size / sizeof *block - 1] = guard;
        free((void *)block);
    }
    EXPECT(statistic("reclaimed") > 2048);
}

/* Trimming, and figures. */

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static sem_t arrived;
static bool goes_idle;
static _Atomic size_t quarters;

static void free_a_quarter_and_block(void)
{
    for (size_t i = quarters++ % 4; i < block_count; i += 4)
        free(blocks[i]);
    wipe_stack();
    sem_post(&arrived);
    while (goes_idle)
        sleep(1000);
    pthread_mutex_lock(&mutex);
}

static void free_in_four_threads(void)
{
    for (int i = 0; i < 4; i++)
        spawn(free_a_quarter_and_block);
    for (int i = 0; i < 4; i++)
        EXPECT(sem_wait(&arrived) == 0);
}

static void test_trim(void (*release)(void))
{
    for (size_t size = 256; size <= MIB; size *= 64) {
        allocate_bytes(64 * MIB, size);
        EXPECT(rss() > 64 * MIB);
        release();
        malloc_trim(0);
        EXPECT(rss() < 24 * MIB);
    }
}

static void trim_after_own_frees(void)
{
    test_trim(free_all);
}

static void trim_after_frees_of_others(void)
{
    pthread_mutex_lock(&mutex);
    test_trim(free_in_four_threads);
}

static void trim_beside_threads_that_go_idle(void)
{
    goes_idle = true;
    trim_after_frees_of_others();
}

static size_t by_mallinfo2(void)
{
    struct figures {
        size_t arena, ordblks, smblks, hblks, hblkhd, usmblks, fsmblks, uordblks, rest[2];
    } info = ((struct figures(*)(void))symbol(NULL, 0, "mallinfo2"))();
    return info.uordblks + info.hblkhd;
}

static size_t by_mallinfo(void)
{
    struct mallinfo info = ((struct mallinfo(*)(void))symbol(NULL, 0, "mallinfo"))();
    return (size_t)info.uordblks + (size_t)info.hblkhd;
}

static size_t number_after(const char *text, const char *first, const char *second)
{
    return strtoul(text_after(text_after(text, first), second), NULL, 10);
}

static size_t by_malloc_stats(void)
{
    int fd = memfd_create("stats", 0), errors = dup(STDERR_FILENO);
    dup2(fd, STDERR_FILENO);
    malloc_stats();
    dup2(errors, STDERR_FILENO);
    close(errors);
    return number_after(contents(fd), "Total (incl. mmap)", "in use bytes     =");
}

static size_t by_malloc_info(void)
{
    static char text[16 * KIB];
    FILE *stream = fmemopen(text, sizeof text, "w");
    EXPECT(malloc_info(0, stream) == 0 && fclose(stream) == 0);
    const char *totals = text_after(text, "</heap>\n<total");
    return number_after(totals, "\"current\"", "size=\"") +
           number_after(totals, "\"mmap\"", "size=\"") -
           number_after(totals, "\"rest\"", "size=\"") -
           number_after(totals, "\"fast\"", "size=\"");
}

static void expect_in_use(size_t least, size_t most)
{
    size_t figures[] = {by_mallinfo2(), by_mallinfo(), by_malloc_stats(), by_malloc_info()};
    for (size_t i = 0; i < COUNT(figures); i++)
        EXPECT(figures[i] >= least && figures[i] <= most);
}

static void figures_follow_the_heap(void)
{
    for (size_t size = 256; size <= MIB; size *= 64) {
        allocate_bytes(100 * MIB, size);
        expect_in_use(99 * MIB, 130 * MIB);
        free_all();
        expect_in_use(0, 8 * MIB);
    }
}

/* Idle threads. */

static void burst(void)
{
    allocate_all();
    free_all();
    sem_post(&arrived);
}

static void burst_and_wait(void)
{
    static pthread_cond_t condition = PTHREAD_COND_INITIALIZER;
    burst();
    for (pthread_mutex_lock(&mutex);;)
        pthread_cond_wait(&condition, &mutex);
}

static void burst_and_lock(void)
{
    burst();
    pthread_mutex_lock(&mutex);
}

static void test_idle(void (*body)(void))
{
    for (size_t i = 0; i < 300; i++) {
        block_size = 64 << i % 8;
        block_count = MIB / block_size;
        spawn_with(body, with_stack(256 * KIB));
        EXPECT(sem_wait(&arrived) == 0);
    }
    EXPECT(peak_rss() < 80 * MIB);
}

static void threads_idle_in_a_condition_variable(void)
{
    test_idle(burst_and_wait);
}

static void threads_idle_in_a_mutex(void)
{
    pthread_mutex_lock(&mutex);
    test_idle(burst_and_lock);
}

/* Poison would touch every page. */
#define PLAIN .env = "HP_POISON=0"

const struct test tests[] = {
    CASE(realloc_grows_in_place, PLAIN),
    CASE(grown_blocks_share_mappings, PLAIN),
    CASE(large_blocks_are_reused, PLAIN),
    CASE(large_blocks_go_back, PLAIN),
    CASE(calloc_clears_reused_blocks, PLAIN),
    CASE(calloc_clears_reused_blocks),
    CASE(reused_with_a_guard_page, PLAIN),
    CASE(freed_with_a_guard_page, PLAIN),
    CASE(freed_with_a_guard_page, .env = "HP_MODE=full"),
    CASE(trim_after_own_frees, PLAIN),
    CASE(trim_after_frees_of_others, PLAIN),
    CASE(trim_beside_threads_that_go_idle, PLAIN),
    CASE(figures_follow_the_heap, PLAIN),
    CASE(threads_idle_in_a_condition_variable, PLAIN),
    CASE(threads_idle_in_a_mutex, PLAIN),
    {0},
};
