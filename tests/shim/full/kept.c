/* Makes, frees and examines the block of a case of HP_MODE=full, and leaves no pointer to it. */
#include "kept.h"

#include <sys/mman.h>

struct block kept = {64};
void *(*allocate)(size_t size) = malloc;
char *volatile *place;
char *volatile cursor;

static struct block witness = {32}, *subject;
static void (*job)(void);
static bool verdict;

char *reveal(const struct block *block)
{
    return (char *)-block->disguised;
}

NOINLINE void wipe_deeply(void)
{
    char dead[32 * KIB];
    explicit_bzero(dead, sizeof dead);
}

static void run_job(void)
{
    job();
    wipe_deeply();
}

/* A malloc of the caller's, as in dlopen, may have left the addresses of a whole magazine on its
 * stack, and `body` may be given one of those blocks. */
void apart(void (*body)(void))
{
    wipe_deeply();
    job = body;
    elsewhere(run_job);
}

void *malloc_not_first(size_t size)
{
    static void *volatile first;
    EXPECT((first = malloc(size)));
    return malloc(size);
}

static void make_and_free_witness(void)
{
    void *block = (allocate == malloc_not_first ? allocate : malloc)(witness.size);
    witness.disguised = -(uintptr_t)memset(block, (int)witness.size, witness.size);
    free(block);
}

void make_kept(void)
{
    kept.disguised = -(uintptr_t)memset(allocate(kept.size), (int)kept.size, kept.size);
    if (place)
        *place = reveal(&kept);
}

void drop_kept(void)
{
    free(reveal(&kept));
}

/* Reads through a pipe, since a released block may be unmapped. */
static void examine(void)
{
    char byte;
    int ends[2];
    EXPECT(pipe(ends) == 0);
    verdict = write(ends[1], reveal(subject) + 24, 1) == 1 && read(ends[0], &byte, 1) == 1 &&
              byte == (char)subject->size;
    close(ends[0]);
    close(ends[1]);
}

bool is_intact(struct block *block)
{
    subject = block;
    apart(examine);
    return verdict;
}

void await_release(struct block *block)
{
    for (int tries = 0; is_intact(block); tries++) {
        if (tries == 1000)
            write_statistics(STDOUT_FILENO, HP_STATS_TEXT);
        EXPECT(tries < 1000);
        churn(1000);
        hp_reclaim();
        usleep(tries * 10);
    }
}

void see_a_release(void)
{
    apart(make_and_free_witness);
    await_release(&witness);
}

void expect_kept(void)
{
    for (int i = 0; i < 3; i++)
        see_a_release();
    if (!is_intact(&kept))
        _exit(EXIT_OVERWRITTEN);
}

void free_with_pointer_in(void *word)
{
    place = word;
    apart(make_kept);
    apart(drop_kept);
}

void clear_and_await_release(void)
{
    *place = NULL;
    await_release(&kept);
}

void test_place(void *word)
{
    free_with_pointer_in(word);
    expect_kept();
    clear_and_await_release();
}

static NOINLINE void hold_on_stack(void)
{
    char *volatile held = reveal(&kept);
    stay_blocked();
    (void)held;
}

void hold_and_wipe(void)
{
    hold_on_stack();
    wipe_deeply();
}

void *map_as(size_t size, int protection, int flags, int fd)
{
    void *memory = mmap(NULL, size, protection, flags, fd, 0);
    EXPECT(memory != MAP_FAILED);
    return memory;
}

void *map_shared(size_t size)
{
    return map_as(size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1);
}
