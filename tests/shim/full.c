/* HP_MODE=full: a pointer counts wherever it is kept. So the cases keep their own copy of it
 * disguised, and touch the block only in threads that wipe their stacks. Linked with -lhpshim. */
#include <aio.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <time.h>

#include "../deny.h"
#include "hp_pool.h"
#include "victim.h"

/* The two have sizes that churn() does not use. Each is filled with its size. */
static struct block {
    size_t size;
    volatile uintptr_t disguised;
} kept = {64}, witness = {32}, *subject;

static void *(*allocate)(size_t size) = malloc;
static char *volatile *place;
static char *volatile cursor;
static void (*job)(void);
static bool verdict;

static char *reveal(const struct block *block)
{
    return (char *)-block->disguised;
}

static NOINLINE void wipe_deeply(void)
{
    char dead[32 * KIB];
    explicit_bzero(dead, sizeof dead);
}

static void run_job(void)
{
    job();
    wipe_deeply();
}

static void apart(void (*body)(void))
{
    job = body;
    elsewhere(run_job);
}

/* The pages of mimalloc 3.0 and 3.1 point at their first block. That keeps it, once another user of
 * mimalloc has made them roots. */
static void *malloc_not_first(size_t size)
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

static void make(void)
{
    kept.disguised = -(uintptr_t)memset(allocate(kept.size), (int)kept.size, kept.size);
    if (place)
        *place = reveal(&kept);
}

static void drop(void)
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

static bool is_intact(struct block *block)
{
    subject = block;
    apart(examine);
    return verdict;
}

static void await_release(struct block *block)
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

static void see_a_release(void)
{
    apart(make_and_free_witness);
    await_release(&witness);
}

static void expect_kept(void)
{
    for (int i = 0; i < 3; i++)
        see_a_release();
    if (!is_intact(&kept))
        _exit(EXIT_OVERWRITTEN);
}

static void free_with_pointer_in(void *word)
{
    place = word;
    apart(make);
    apart(drop);
}

static void clear_and_await_release(void)
{
    *place = NULL;
    await_release(&kept);
}

static void test_place(void *word)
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

static void hold_and_wipe(void)
{
    hold_on_stack();
    wipe_deeply();
}

static void *map_as(size_t size, int protection, int flags, int fd)
{
    void *memory = mmap(NULL, size, protection, flags, fd, 0);
    EXPECT(memory != MAP_FAILED);
    return memory;
}

static void *map_shared(size_t size)
{
    return map_as(size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1);
}

/* Places. */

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

/* What the parent's other threads had pending is never released here. */
static void keep_across_fork(void)
{
    expect_kept();
    test_place((void *)&cursor);
}

static void fork_often(void)
{
    for (int i = 0; i < 5; i++)
        in_child(keep_across_fork);
}

static void forks(void)
{
    free_with_pointer_in((void *)&cursor);
    beside_churn(fork_often);
    expect_kept();
    clear_and_await_release();
}

/* A pointer that moves between the ends of a mapping, and is never whole in a register. */

enum { ROAD = 8 * MIB };
static volatile char *road;
static bool naps;

static void move_pointer(void)
{
    volatile char *from = road, *to = road + ROAD - sizeof road;
    while (stage != DONE) {
        for (size_t i = 0; i < sizeof road; i++)
            to[i] = from[i];
        *(volatile uintptr_t *)from = 0;
        volatile char *emptied = from;
        from = to;
        to = emptied;
        if (naps)
            usleep(100);
        else
            spin_for(1e-4);
    }
    *(volatile uintptr_t *)from = 0;
}

static void pointer_moved_by_a_running_thread(void)
{
    free_with_pointer_in(memset(map(ROAD), 0, ROAD));
    road = (volatile char *)place;
    pthread_t mover = spawn(move_pointer);
    for (int i = 0; i < 20; i++)
        expect_kept();
    stage = DONE;
    join(mover);
    await_release(&kept);
}

static void pointer_moved_between_naps(void)
{
    naps = true;
    pointer_moved_by_a_running_thread();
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

/* Hazards and pools. */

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
    apart(make);
    pthread_t holder = spawn(protect_for_a_while);
    await_stage(HOLDING);
    apart(drop);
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

/* Memory that the sweep must leave alone. */

static void map_and_unmap(void)
{
    size_t page = (size_t)getpagesize();
    for (size_t i = 0; stage != DONE; i++) {
        size_t size = (3 + i % 50) * page;
        char *memory = i % 3 == 0 ? valloc(size) : i % 3 == 1 ? map(size) : map_shared(size);
        EXPECT(mprotect((char *)memset(memory, 1, size) + page, page, PROT_NONE) == 0);
        sched_yield();
        EXPECT(mprotect(memory, size, PROT_READ | PROT_WRITE) == 0);
        if (i % 3)
            EXPECT(munmap(memory, size) == 0);
        else
            free(memory);
    }
}

static void keep_for_long(void)
{
    for (int i = 0; i < 10; i++)
        expect_kept();
}

static void mappings_come_and_go(void)
{
    free_with_pointer_in((void *)&cursor);
    pthread_t mapper = spawn(map_and_unmap);
    beside_churn(keep_for_long);
    stage = DONE;
    join(mapper);
}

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

/* Hosts. */

static void set_mask(uint64_t mask)
{
    EXPECT(syscall(SYS_rt_sigprocmask, SIG_SETMASK, &mask, NULL, sizeof mask) == 0);
}

static void stay_deaf(void)
{
    prctl(PR_SET_NAME, "deaf-reader");
    set_mask(UINT64_MAX);
    stay_busy();
    set_mask(0);
    for (;;)
        pause();
}

static void expect_kept_with_a_warning(void)
{
    free_with_pointer_in(NULL);
    while (lseek(STDERR_FILENO, 0, SEEK_CUR) == 0) {
        churn(2000);
        hp_reclaim();
        usleep(1000);
    }
    EXPECT(is_intact(&kept));
}

static void thread_that_blocks_the_signal(void)
{
    spawn(stay_deaf);
    await_stage(HOLDING);
    expect_kept_with_a_warning();
    stage = DONE;
    await_release(&kept);
}

static void maps_denied(void)
{
    REQUIRE(deny(SYS_openat));
    expect_kept_with_a_warning();
}

static void without_proc(void)
{
    REQUIRE(deny(SYS_newfstatat));
    maps_denied();
}

static void notified(union sigval unused)
{
    hold_and_wipe();
}

/* The timer's helper and the worker that waits for the pipe stay to the end. */
static void threads_of_glibc(void)
{
    static char byte;
    static struct aiocb request = {.aio_buf = &byte, .aio_nbytes = 1};
    struct sigevent event = {.sigev_notify = SIGEV_THREAD, .sigev_notify_function = notified};
    timer_t timer;
    int ends[2];
    EXPECT(pipe(ends) == 0);
    request.aio_fildes = ends[0];
    EXPECT(aio_read(&request) == 0 && timer_create(CLOCK_MONOTONIC, &event, &timer) == 0);
    apart(make);
    EXPECT(timer_settime(timer, 0, &(struct itimerspec){.it_value.tv_nsec = 1}, NULL) == 0);
    await_stage(HOLDING);
    apart(drop);
    expect_kept();
    stage = DONE;
    await_release(&kept);
    EXPECT(aio_error(&request) == EINPROGRESS);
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

#define FULL .env = "HP_MODE=full"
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
    HOLDS(forks, FULL),
    HOLDS(pointer_moved_by_a_running_thread, FULL),
    HOLDS(pointer_moved_between_naps, FULL),
    CASE(mixed_snapshot_beside_a_stale_global, FULL),
    CASE(slots_and_guards, FULL),
    CASE(read_section, FULL),
    HOLDS(live_block_of_a_registered_pool, FULL),
    HOLDS(registered_pool, FULL),
    HOLDS(created_pool, FULL),
    CASE(mappings_come_and_go, FULL),
    CASE(untouched_pages, FULL),
    CASE(mapped_files, FULL),
    CASE(thread_that_blocks_the_signal, FULL, .says = "hpshim: thread *(deaf-reader) does not*"),
    CASE(maps_denied, FULL, .says = "hpshim: *freed blocks are kept*/proc/self/maps*"),
    CASE(without_proc, FULL, .says = "hpshim: *freed blocks are kept*/proc/self/*"),
    HOLDS(threads_of_glibc, FULL),
    CASE(after_dropping_root, FULL),
    CASE(protected_pages_after_dropping_root, FULL),
    CASE(dump_has_pauses_and_holders, FULL),
    {0},
};
