/* The malloc family behaves as glibc's does, whichever allocator a block belongs to. */
#include <gnu/libc-version.h>
#include <malloc.h>

#include "victim.h"

/* Not constants, or the compiler objects to the calls. */
static volatile size_t huge = SIZE_MAX / 2 + 1, zero = 0, odd = 24;

#define EXPECT_ENOMEM(call) EXPECT_REFUSAL(call, ENOMEM)

static bool is_filled(const unsigned char *block, size_t size, int byte)
{
    while (size && block[size - 1] == byte)
        size--;
    return size == 0;
}

static void use(void *block, size_t size, size_t alignment)
{
    EXPECT(block && (uintptr_t)block % alignment == 0 && malloc_usable_size(block) >= size);
    free(memset(block, 0xEE, malloc_usable_size(block)));
}

static void sizes_and_alignments(void)
{
    for (size_t size = zero; size < 300; size++)
        for (int i = 0; i < 8; i++)
            use(malloc(size), size, 16);
    for (size_t alignment = 8; alignment <= 128 * MIB; alignment *= 4) {
        for (size_t size = zero; size < MIB; size = size * 30 + 7) {
            void *block;
            EXPECT(posix_memalign(&block, alignment, size) == 0);
            use(block, size, alignment);
            use(memalign(alignment, size), size, alignment);
            use(aligned_alloc(alignment, size), size, alignment);
        }
    }
    size_t page = (size_t)getpagesize();
    use(memalign(odd, 10), 10, 32);
    use(memalign(zero, 10), 10, 16);
    use(valloc(1), 1, page);
    use(pvalloc(page + 1), 2 * page, page);
    EXPECT(malloc_usable_size(NULL) == 0);
}

static void failures(void)
{
    void *volatile block = strdup("kept");
    void *untouched = &untouched;
    EXPECT_ENOMEM(malloc(huge));
    EXPECT_ENOMEM(malloc(huge * 2 - 1));
    EXPECT_ENOMEM(calloc(huge, 2));
    EXPECT_ENOMEM(realloc(block, huge));
    EXPECT_ENOMEM(reallocarray(block, huge, 2));
    EXPECT_ENOMEM(memalign(64, huge * 2 - 8));
    EXPECT_ENOMEM(pvalloc(huge * 2 - 8));
    EXPECT(!memalign(huge + 1, 8) && errno == EINVAL);
    EXPECT(posix_memalign(&untouched, odd, 8) == EINVAL);
    EXPECT(posix_memalign(&untouched, zero, 8) == EINVAL);
    EXPECT(posix_memalign(&untouched, 4, 8) == EINVAL);
    EXPECT(posix_memalign(&untouched, 64, huge) == ENOMEM && untouched == &untouched);
    churn(BATCHES);
    EXPECT(strcmp(block, "kept") == 0);
    free(block);
}

static void calloc_clears_reused_blocks(void)
{
    for (size_t size = 1; size < 4 * MIB; size = size * 5 + 3) {
        for (size_t i = 0; i < 30000 && i * size < 16 * MIB; i++) {
            unsigned char *block = calloc(size, 1);
            EXPECT(block && is_filled(block, size, 0));
            use(block, size, 16);
        }
    }
}

static void realloc_keeps_contents(void)
{
    static const size_t sizes[] = {1, 16, 17, 64, 65, 40, 5000, 48, 8, 3 * MIB, 40 * MIB, 32, 1};
    unsigned char *block = NULL;
    for (size_t i = 0, old = 0; i < COUNT(sizes); old = sizes[i++]) {
        block = realloc(block, sizes[i]); /* NOLINT(bugprone-suspicious-realloc-usage) */
        EXPECT(block && is_filled(block, old < sizes[i] ? old : sizes[i], (int)i));
        memset(block, (int)i + 1, sizes[i]);
    }
    EXPECT(!realloc(block, zero));
}

/* A move for each step would copy 16 GB, and hold much of it back. */
static void realloc_grows_in_small_steps(void)
{
    char *block = NULL;
    for (size_t size = 128; size <= 2 * MIB; size += 128) {
        EXPECT((block = realloc(block, size))); /* NOLINT(bugprone-suspicious-realloc-usage) */
        block[size - 1] = 1;
    }
    free(block);
    EXPECT(peak_rss() < 64 * MIB);
}

static void large_calloc_stays_untouched(void)
{
    churn(1); /* before 2.34, glibc's first calloc writes its zeros */
    char *volatile block = calloc(512, MIB);
    EXPECT(block && block[300 * MIB] == 0);
    churn(BATCHES);
    free(block);
    churn(BATCHES);
    EXPECT(peak_rss() < 96 * MIB);
}

static void free_and_check_errno(void)
{
    for (int i = 0; i < 3 * BATCHES; i++) {
        void *block = malloc(i % 5000 ? 32 : MIB);
        errno = EDOM;
        free(block);
        free(NULL);
        EXPECT(errno == EDOM);
    }
}

static void free_keeps_errno(void)
{
    spawn(stay_busy);
    await_stage(HOLDING);
    free_and_check_errno();
    elsewhere(free_and_check_errno);
}

static void blocks_of_libc(void)
{
    char *text = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&text, &size);
    for (int i = 0; i < 10000; i++)
        fputs("0123456789", stream);
    EXPECT(fclose(stream) == 0 && size == 100000);
    use(text, size, 16);
    use(realpath("/", NULL), 2, 16);
    text = ((void *(*)(size_t))symbol("libc.so.6", 0, "__libc_malloc"))(100);
    use(realloc(text, 40), 40, 16);
    ((void (*)(void *))symbol(NULL, 0, "__libc_free"))(malloc(40));
    malloc_trim(0);
    churn(BATCHES);
}

static void selected_sizes_are_deferred(void)
{
    test_holder(hold_busy);
}

static void other_sizes_are_freed_at_once(void)
{
    long before = statistic("retired");
    for (int i = 0; i < 1000; i++) {
        void *block = malloc(200);
        uintptr_t address = (uintptr_t)block;
        free(block);
        block = malloc(200);
        EXPECT((uintptr_t)block == address);
        free(block);
    }
    /* Taking the statistics may free a few blocks. */
    EXPECT(statistic("retired") - before < 10);
}

static void poison_covers_the_block(void)
{
    enum { SIZE = 3000 };
    static unsigned char *volatile blocks[64];
    for (size_t i = 0; i < COUNT(blocks); i++)
        blocks[i] = memset(malloc(SIZE), CANARY, SIZE);
    for (size_t i = 1; i < COUNT(blocks); i += 2)
        free(blocks[i]);
    wipe_stack();
    expect_reclamation();
    /* The first word is the allocator's. */
    EXPECT(!memchr(blocks[5] + 8, CANARY, SIZE - 8) && is_filled(blocks[6], SIZE, CANARY));
}

/* glibc has changed its mind on this, so the answer must be that of the one that is here. */
static void odd_alignment_as_in_libc(void)
{
    bool refuses = strverscmp(gnu_get_libc_version(), "2.38") >= 0;
    errno = 0;
    void *block = aligned_alloc(odd, 48);
    EXPECT(refuses ? !block && errno == EINVAL : block && (uintptr_t)block % 32 == 0);
    free(block);
}

#define SMALL .env = "HP_POOLS=size:16-64"
#define NONE .env = "HP_POOLS=registered"
#define JEMALLOC .env = "HP_POOLS=size:16-64 LD_PRELOAD=libhpshim.so:libjemalloc.so.2"

const struct test tests[] = {
    SAME(sizes_and_alignments),
    CASE(sizes_and_alignments, SMALL),
    CASE(sizes_and_alignments, NONE),
    SAME(failures),
    CASE(failures, SMALL),
    SAME(calloc_clears_reused_blocks),
    CASE(calloc_clears_reused_blocks, SMALL),
    SAME(realloc_keeps_contents),
    CASE(realloc_keeps_contents, SMALL),
    CASE(realloc_keeps_contents, NONE),
    CASE(realloc_keeps_contents, JEMALLOC),
    SAME(realloc_grows_in_small_steps),
    SAME(large_calloc_stays_untouched, .env = "HP_POISON=0"),
    SAME(free_keeps_errno),
    SAME(blocks_of_libc),
    CASE(blocks_of_libc, SMALL),
    HOLDS(selected_sizes_are_deferred, SMALL),
    HOLDS(selected_sizes_are_deferred, .env = "HP_POOLS=size:1k-2k,size:48-48"),
    HOLDS(selected_sizes_are_deferred, JEMALLOC),
    CASE(other_sizes_are_freed_at_once, SMALL),
    CASE(other_sizes_are_freed_at_once, NONE),
    CASE(other_sizes_are_freed_at_once, JEMALLOC),
    CASE(poison_covers_the_block),
    SAME(odd_alignment_as_in_libc),
    {0},
};
