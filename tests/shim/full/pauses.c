/* HP_MODE=full: pauses among threads that fork, move a pointer, change mappings or do not stop, and
 * in a process that cannot read /proc. */
#include <aio.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <time.h>

#include "../../deny.h"
#include "kept.h"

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

/* Mappings that change beside the sweep. */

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
    apart(make_kept);
    EXPECT(timer_settime(timer, 0, &(struct itimerspec){.it_value.tv_nsec = 1}, NULL) == 0);
    await_stage(HOLDING);
    apart(drop_kept);
    expect_kept();
    stage = DONE;
    await_release(&kept);
    EXPECT(aio_error(&request) == EINPROGRESS);
}

const struct test tests[] = {
    HOLDS(forks, FULL),
    HOLDS(pointer_moved_by_a_running_thread, FULL),
    HOLDS(pointer_moved_between_naps, FULL),
    CASE(mappings_come_and_go, FULL),
    CASE(thread_that_blocks_the_signal, FULL, .says = "hpshim: thread *(deaf-reader) does not*"),
    CASE(maps_denied, FULL, .says = "hpshim: *freed blocks are kept*/proc/self/maps*"),
    CASE(without_proc, FULL, .says = "hpshim: *freed blocks are kept*/proc/self/*"),
    HOLDS(threads_of_glibc, FULL),
    {0},
};
