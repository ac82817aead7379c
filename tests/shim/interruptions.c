/* The program's signals interrupt the calls that they would without the shim, and no others. */
#include <fcntl.h>
#include <sys/epoll.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "victim.h"

static void wait_for_nothing(void)
{
    struct epoll_event event;
    int fd = epoll_create1(0);
    for (stage = HOLDING; stage != DONE;)
        EXPECT(epoll_wait(fd, &event, 1, 50) == 0);
}

/* The signals go to the process, so to the main thread unless that has them blocked. */
static void free_under_a_hail_of(int number)
{
    int go[2];
    char byte;
    EXPECT(pipe(go) == 0);
    pid_t child = fork();
    if (!child) {
        EXPECT(read(go[0], &byte, 1) == 1);
        for (int i = 0; i < 2000; i++, usleep(200))
            kill(getppid(), number);
        _exit(0);
    }
    pthread_t waiter = spawn(wait_for_nothing);
    await_stage(HOLDING);
    churn(BATCHES);
    EXPECT(write(go[1], "", 1) == 1);
    while (waitpid(child, NULL, WNOHANG) == 0)
        churn(1000);
    stage = DONE;
    join(waiter);
}

static void signal_ignored_by_default(void)
{
    free_under_a_hail_of(SIGCHLD);
}

static void signal_ignored_by_choice(void)
{
    signal(SIGUSR1, SIG_IGN);
    free_under_a_hail_of(SIGUSR1);
}

#ifdef __x86_64__
enum { CALLS = 200 };
static atomic_int failed_calls;
static _Atomic pid_t reader;

static void do_nothing(int number)
{
}

/* stdio makes its calls past the wrappers. */
static void read_until_interrupted(void)
{
    int ends[2];
    EXPECT(pipe(ends) == 0);
    FILE *stream = fdopen(ends[0], "r");
    for (reader = gettid(); failed_calls < CALLS; failed_calls++)
        EXPECT(fgetc(stream) == EOF && errno == EINTR);
}

static bool reader_is_blocked(void)
{
    char path[64];
    snprintf(path, sizeof path, "/proc/self/task/%d/syscall", reader);
    return reader && strncmp(contents(open(path, O_RDONLY)), "0 ", 2) == 0;
}

/* Each call gets one signal, once it has begun. If that were lost, the case would never end. */
static void interrupt_reader(void)
{
    handle(SIGRTMIN, do_nothing, 0); /* it is delivered after the shim's, which is lower */
    pthread_t thread = spawn(read_until_interrupted);
    for (int i = 0; i < CALLS; i++) {
        while (failed_calls < i || !reader_is_blocked())
            sched_yield();
        churn(i * 100);
        pthread_kill(thread, SIGRTMIN);
    }
    join(thread);
}

static void restarted_call_is_still_interrupted(void)
{
    beside_churn(interrupt_reader);
}

/* The shim's handler must read the number of the call from the code, and find its deadline kept. */
static void sleep_inline(void)
{
    for (int i = 0; i < 40; i++) {
        long result;
        __asm__ volatile("nop\n movl %1, %%eax\n syscall"
                         : "=a"(result)
                         : "i"(SYS_nanosleep), "D"(&(struct timespec){0, 10000000}), "S"(0)
                         : "rcx", "r11", "memory");
        EXPECT(result == 0);
    }
}

static void inline_sleep_runs_its_course(void)
{
    beside_churn(sleep_inline);
}

/* This ends in the bytes of `xor %eax, %eax`, and must not make the call a read. */
static void sleep_after_xor(void)
{
    for (int i = 0; i < 40; i++) {
        long result = SYS_nanosleep;
        __asm__ volatile("xorl %%r8d, %%r8d\n syscall"
                         : "+a"(result)
                         : "D"(&(struct timespec){0, 10000000}), "S"(0)
                         : "rcx", "r8", "r11", "cc", "memory");
        EXPECT(result == 0 || result == -EINTR);
    }
}

static void unknown_call_is_not_guessed(void)
{
    beside_churn(sleep_after_xor);
}
#endif

const struct test tests[] = {
    SAME(signal_ignored_by_default),
    SAME(signal_ignored_by_choice),
#ifdef __x86_64__
    SAME(restarted_call_is_still_interrupted),
    SAME(inline_sleep_runs_its_course),
    CASE(inline_sleep_runs_its_course, .env = "HP_MODE=check"),
    SAME(unknown_call_is_not_guessed),
#endif
    {0},
};
