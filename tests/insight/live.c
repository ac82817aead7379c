/* Programs that are idle, wedged or dying while they are asked for dumps. */
#define _GNU_SOURCE
#include <dirent.h>
#include <fcntl.h>
#include <link.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <sys/resource.h>
#include <unistd.h>

#include "../children.h"
#include "subject.h"

/* Ends when standard input does; a call that is cut short fails the case. */
static void idle(void)
{
    churn(100);
    say_ready();
    CHECK(poll(&(struct pollfd){.fd = 0, .events = POLLIN}, 1, -1) == 1);
}

static int stay(struct dl_phdr_info *module, size_t size, void *unused)
{
    idle();
    return 1;
}

/* With the loader's lock held, and every signal blocked. */
static void wedged(void)
{
    sigset_t all;
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, NULL);
    dl_iterate_phdr(stay, NULL);
}

static void forked(void)
{
    pid_t child = fork();
    if (!child)
        idle();
    else
        CHECK(await_ending(child) == 0);
}

static void keeps_descriptors(void)
{
    struct pollfd input = {.fd = 0, .events = POLLIN};
    say_ready();
    while (!poll(&input, 1, 0))
        CHECK(open("/dev/null", O_RDONLY) == 3 && close(3) == 0);
}

static void resets_action(void)
{
    say_ready();
    while (!poll(&(struct pollfd){.fd = 0, .events = POLLIN}, 1, 0))
        for (int i = 0; i < 100; i++)
            signal(SIGTERM, SIG_DFL);
}

static void restores_action(void)
{
    signal(SIGTERM, signal(SIGTERM, SIG_IGN));
    raise(SIGTERM);
}

static void main_leaves(void)
{
    fputs("flushed by the last thread", stdout);
    pthread_exit(NULL);
}

static void counts_threads(void)
{
    int entries = 0;
    for (DIR *tasks = opendir("/proc/self/task"); readdir(tasks);)
        entries++;
    printf("%d\n", entries - 2);
}

static void crashes(void)
{
    churn(100);
    *(volatile int *)8 = 1;
}

static void aborts(void)
{
    abort();
}

static void raise_again(int number)
{
    signal(number, SIG_DFL);
    raise(number);
}

static void crashes_in_own_handler(void)
{
    signal(SIGSEGV, raise_again);
    crashes();
}

static void do_nothing(int number)
{
}

static void crashes_after_one_shot_handler(void)
{
    sysv_signal(SIGSEGV, do_nothing);
    crashes();
}

static void crashes_on_small_stack(void)
{
    static char stack[8192];
    CHECK(sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = sizeof stack}, NULL) == 0);
    crashes();
}

static volatile sig_atomic_t handled;

static void note(int number)
{
    handled = number;
}

static void sees_own_actions(void)
{
    struct sigaction action;
    CHECK(sigaction(SIGSEGV, NULL, &action) == 0 && action.sa_handler == SIG_DFL);
    CHECK(action.sa_flags == 0 && !sigismember(&action.sa_mask, SIGINT));
    CHECK(signal(SIGTERM, note) == SIG_DFL && raise(SIGTERM) == 0 && handled == SIGTERM);
    CHECK(signal(SIGTERM, SIG_IGN) == note && raise(SIGTERM) == 0);
    CHECK(signal(SIGTERM, SIG_DFL) == SIG_IGN && signal(SIGTERM, SIG_DFL) == SIG_DFL);
    CHECK(sysv_signal(SIGTRAP, note) == SIG_DFL && raise(SIGTRAP) == 0 && handled == SIGTRAP);
    CHECK(signal(SIGTRAP, SIG_DFL) == SIG_DFL);
}

int main(int argc, char **argv)
{
    setrlimit(RLIMIT_CORE, &(struct rlimit){0});
    RUN_CASE(idle);
    RUN_CASE(wedged);
    RUN_CASE(forked);
    RUN_CASE(keeps_descriptors);
    RUN_CASE(resets_action);
    RUN_CASE(restores_action);
    RUN_CASE(main_leaves);
    RUN_CASE(counts_threads);
    RUN_CASE(crashes);
    RUN_CASE(aborts);
    RUN_CASE(crashes_in_own_handler);
    RUN_CASE(crashes_after_one_shot_handler);
    RUN_CASE(crashes_on_small_stack);
    RUN_CASE(sees_own_actions);
    return 2;
}
