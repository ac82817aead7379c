/* Every thread counts, however it was made. */
#include <aio.h>
#include <fcntl.h>
#include <sys/syscall.h>
#include <threads.h>
#include <time.h>

#include "victim.h"

static int hold_c11(void *unused)
{
    hold_busy();
    return -7;
}

static void c11_thread(void)
{
    thrd_t thread;
    int result;
    plant(VICTIM_SIZE);
    EXPECT(thrd_create(&thread, hold_c11, NULL) == thrd_success);
    expect_held();
    EXPECT(thrd_join(thread, &result) == thrd_success && result == -7);
    expect_release();
}

static void hold_notified(union sigval unused)
{
    hold_busy();
}

static struct sigevent in_new_thread = {.sigev_notify = SIGEV_THREAD,
                                        .sigev_notify_function = hold_notified};

static void timer_thread(void)
{
    timer_t timer;
    plant(VICTIM_SIZE);
    EXPECT(timer_create(CLOCK_MONOTONIC, &in_new_thread, &timer) == 0);
    EXPECT(timer_settime(timer, 0, &(struct itimerspec){.it_value.tv_nsec = 1}, NULL) == 0);
    expect_held();
    expect_release();
}

static void aio_thread(void)
{
    static char byte;
    static struct aiocb request = {.aio_buf = &byte, .aio_nbytes = 1};
    request.aio_fildes = open("/dev/zero", O_RDONLY);
    request.aio_sigevent = in_new_thread;
    plant(VICTIM_SIZE);
    EXPECT(aio_read(&request) == 0);
    expect_held();
    expect_release();
}

enum { THREAD_FLAGS = CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_SIGHAND | CLONE_THREAD };

static int hold_cloned(void *unused)
{
    HOLDING_ON_STACK(stay_silent());
    return 0;
}

/* It has no descriptor and no thread-local variables of its own. */
static void cloned_thread(void)
{
    plant(VICTIM_SIZE);
    EXPECT(clone(hold_cloned, (char *)map(MIB) + MIB, THREAD_FLAGS, NULL) > 0);
    expect_held();
    expect_release();
}

#ifdef __x86_64__
/* Nothing in libc knows of it, and nothing else in the process has made a thread. */
static void thread_cloned_by_an_instruction(void)
{
    static char *volatile block;
    long result = SYS_clone;
    block = memset(malloc(VICTIM_SIZE), CANARY, VICTIM_SIZE);
    __asm__ volatile("syscall\n testl %%eax, %%eax\n jnz 2f\n movq %[block], %%rbx\n"
                     "movl %[holding], %[stage]\n 1: pause\n jmp 1b\n 2:"
                     : "+a"(result), [stage] "+m"(*(int *)&stage)
                     : "D"(THREAD_FLAGS),
                       "S"((char *)map(MIB) + MIB), [block] "m"(block), [holding] "i"(HOLDING)
                     : "rcx", "r11", "cc", "memory");
    EXPECT(result > 0);
    await_stage(HOLDING);
    free(block);
    wipe_stack();
    churn(10 * BATCHES); /* its stack is unknown and slow to read, so batches are large */
    /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): the other thread holds it */
    if (memchr(block, CANARY, VICTIM_SIZE) != block)
        _exit(EXIT_OVERWRITTEN);
    EXPECT(statistic("reclaimed") > BATCHES / 2 && statistic("signals_sent") > 0);
}
#endif

static void older_than_the_shim(void)
{
    void (*run_early)(void (*)(void)) = symbol(NULL, 0, "early_thread_run");
    plant(VICTIM_SIZE);
    run_early(hold_busy);
    expect_held();
    expect_release();
}

static void *check_argument(void *block)
{
    await_stage(DONE);
    if (*(volatile unsigned char *)block != CANARY)
        _exit(EXIT_OVERWRITTEN);
    return NULL;
}

/* On one processor, the creator runs on and frees before the new thread gets a turn. */
static void hand_over_and_free(void)
{
    static pthread_t thread;
    EXPECT(pthread_create(&thread, NULL, check_argument, victim) == 0);
    free(victim);
    wipe_stack();
    churn(BATCHES);
    stage = DONE;
    join(thread);
}

static void argument_of_a_new_thread(void)
{
    use_one_processor();
    for (int i = 0; i < 10; i++) {
        plant(VICTIM_SIZE);
        elsewhere(hand_over_and_free);
    }
}

static void born_with_signals_masked(void)
{
    pthread_attr_t attributes;
    sigset_t all;
    sigfillset(&all);
    pthread_attr_init(&attributes);
#if __GLIBC_PREREQ(2, 32)
    pthread_attr_setsigmask_np(&attributes, &all);
#else
    REQUIRE(false);
#endif
    plant(VICTIM_SIZE);
    spawn_with(hold_busy, &attributes);
    expect_held();
    expect_release();
}

static void hold_and_exit(void)
{
    test_holder(hold_busy);
    exit(0);
}

static void main_thread_has_exited(void)
{
    spawn(hold_and_exit);
    pthread_exit(NULL);
}

static void failed_creation(void)
{
    pthread_t thread;
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, (size_t)1 << 60);
    EXPECT(pthread_create(&thread, &attributes, check_argument, NULL) != 0);
    expect_reclamation();
}

static void hold_deaf(void)
{
    uint64_t all = UINT64_MAX;
    pthread_setname_np(pthread_self(), "deaf-reader");
    EXPECT(syscall(SYS_rt_sigprocmask, SIG_SETMASK, &all, NULL, sizeof all) == 0);
    HOLDING_ON_STACK(stay_silent());
}

static void thread_that_cannot_answer(void)
{
    pthread_t thread = start_holder(hold_deaf);
    free_victim();
    /* Long enough for a second warning, if there were one. */
    for (double start = seconds(); seconds() - start < 2.5 || !statistic("unresponsive_threads");) {
        churn(BATCHES / 10);
        usleep(20000);
    }
    EXPECT(statistic("unresponsive_threads") == 1 && victim_intact());
    stage = DONE;
    join(thread);
    expect_release();
}

static void borrow_with_another(void)
{
    static _Atomic int arrived;
    for (arrived++; arrived < 2;)
        ;
    free(malloc(32 * MIB));
}

static void two_borrowers(void)
{
    pthread_t first = spawn(borrow_with_another), second = spawn(borrow_with_another);
    join(first);
    join(second);
}

/* Each child is a process in which the program has not yet reached libc's allocator. */
static void first_blocks_from_libc_at_once(void)
{
    for (int i = 0; i < 300; i++)
        in_child(two_borrowers);
}

static void change_ids(void)
{
    for (int i = 0; i < 200; i++) {
        EXPECT(setgid(getgid()) == 0);
        churn(2000);
    }
}

/* glibc spreads a change of ids with the signal that the shim borrows. */
static void ids_change_in_every_thread(void)
{
    spawn(stay_blocked);
    beside_churn(change_ids);
    stage = DONE;
}

HOLDER(after_a_change_of_ids)
{
    EXPECT(setuid(getuid()) == 0);
    hold_busy();
}

const struct test tests[] = {
    HOLDS(c11_thread),
    HOLDS(timer_thread),
    HOLDS(aio_thread),
    HOLDS(cloned_thread),
#ifdef __x86_64__
    HOLDS(thread_cloned_by_an_instruction),
#endif
    HOLDS(older_than_the_shim, .env = "LD_PRELOAD=libhpshim.so:libshim-early.so"),
    HOLDS(argument_of_a_new_thread),
    HOLDS(born_with_signals_masked),
    HOLDS(born_with_signals_masked, .env = "HP_SIGNAL=USR2"),
    HOLDS(main_thread_has_exited),
    HOLDS(after_a_change_of_ids),
    CASE(failed_creation),
    CASE(thread_that_cannot_answer, .says = "hpshim: *[0-9]*deaf-reader*"),
    SAME(ids_change_in_every_thread),
    CASE(first_blocks_from_libc_at_once),
    {0},
};
