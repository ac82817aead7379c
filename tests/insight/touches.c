/* Accesses to freed blocks that need no race, for check mode. */
#include <dlfcn.h>
#include <hp_pool.h>
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/resource.h>
#include <time.h>
#include <ucontext.h>
#include <unistd.h>

#include "../children.h"
#include "subject.h"

/* The analyser is right about all of this. NOLINTBEGIN(clang-analyzer-unix.Malloc) */

NAMED static long *make(size_t size)
{
    long *block = malloc(size);
    block[size / sizeof *block - 1] = 7;
    return block;
}

NAMED static void drop(void *block)
{
    free(block);
    KEEP_FRAME();
}

NAMED static void peek(const volatile long *word)
{
    CHECK(*word == 7);
}

NAMED static void poke(volatile long *word)
{
    *word = 7;
}

NAMED static void copy_out(const long *word)
{
    char copy;
    memcpy(&copy, word, 1);
    CHECK(copy == 7);
}

static void three_places(void)
{
    for (int i = 0; i < 10; i++) {
        long *block = make(8);
        drop(block);
        peek(block);
        peek(block);
        poke(block);
        copy_out(block);
    }
}

static void large(void)
{
    long *block = make(10000);
    drop(block);
    peek(&block[10000 / sizeof *block - 1]);
}

static void pooled(void)
{
    long *block = hp_pool_alloc(hp_pool_create("nodes"), 8);
    poke(block);
    drop(block);
    peek(block);
}

/* The traces in between have to read through armed blocks. */
static void chain(void)
{
    long **first = (long **)make(8);
    *first = make(8);
    drop(*first);
    drop(first);
    churn(100000);
    peek(*first);
}

static void covered(void)
{
    long *_Atomic shared = make(16);
    long *block = hp_protect(0, &shared);
    drop(block);
    peek(block + 1);
    hp_guard *guard = hp_guard_acquire();
    hp_guard_set(guard, block);
    hp_clear(0);
    peek(block + 1);
    hp_guard_release(guard);
    hp_read_lock();
    block = make(8);
    drop(block);
    peek(block);
    hp_read_unlock();
}

static void *masked_reader(void *unused)
{
    large();
    return NULL;
}

static void masked(void)
{
    sigset_t all;
    pthread_t thread;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, NULL);
    CHECK(!pthread_create(&thread, NULL, masked_reader, NULL) && !pthread_join(thread, NULL));
}

static sigjmp_buf escape;

static void on_fault(int number, siginfo_t *info, void *context)
{
    siglongjmp(escape, info->si_addr == (void *)8 ? 1 : 2);
}

static void own_handler(void)
{
    struct sigaction action = {.sa_sigaction = on_fault, .sa_flags = SA_SIGINFO | SA_RESETHAND};
    CHECK(sigaction(SIGSEGV, &action, NULL) == 0);
    int landing = sigsetjmp(escape, 1);
    if (!landing) {
        large();
        poke((long *)8);
    }
    CHECK(landing == 1);
    CHECK(sigaction(SIGSEGV, NULL, &action) == 0 && action.sa_handler == SIG_DFL);
}

static void real_crash(void)
{
    large();
    poke((long *)8);
}

static void forks(void)
{
    large();
    pid_t child = fork();
    if (!child)
        exit(0);
    CHECK(await_ending(child) == 0);
}

static void execs(void)
{
    large();
    execl("/bin/true", "true", NULL);
}

static void exits_quickly(void)
{
    large();
    quick_exit(0);
}

static void masked_the_old_way(void)
{
    ((int (*)(int))dlsym(RTLD_DEFAULT, "sigblock"))(~0); /* the header deprecates it */
    large();
}

static void large_and_exit(union sigval unused)
{
    (void)unused;
    large();
    exit(0);
}

/* glibc starts the callback with every signal blocked. */
static void timer_callback(void)
{
    timer_t timer;
    struct sigevent event = {.sigev_notify = SIGEV_THREAD, .sigev_notify_function = large_and_exit};
    CHECK(timer_create(CLOCK_MONOTONIC, &event, &timer) == 0);
    CHECK(timer_settime(timer, 0, &(struct itimerspec){.it_value.tv_nsec = 1}, NULL) == 0);
    pause();
}

static void ignore(int number)
{
    (void)number;
}

static void freed_signal_stack(void)
{
    stack_t stack = {.ss_sp = malloc(16384), .ss_size = 16384};
    CHECK(sigaltstack(&stack, NULL) == 0);
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = ignore, .sa_flags = SA_ONSTACK}, NULL);
    drop(stack.ss_sp);
    raise(SIGUSR1);
    large();
}

static ucontext_t fibre, home;

static void drop_own_stack(void)
{
    drop(fibre.uc_stack.ss_sp);
    setcontext(&home);
}

static void freed_fibre_stack(void)
{
    getcontext(&fibre);
    fibre.uc_stack = (stack_t){.ss_sp = malloc(16384), .ss_size = 16384};
    makecontext(&fibre, drop_own_stack, 0);
    swapcontext(&home, &fibre);
    large();
}

static void many_live(void)
{
    struct rusage usage;
    for (int i = 0; i < 300000; i++)
        make(8);
    large();
    getrusage(RUSAGE_SELF, &usage);
    printf("%ld\n", usage.ru_maxrss / 1024);
}

/* A stale word leads to every node that a queue has had. */
static void history(void)
{
    static void *volatile stale;
    void *volatile *last = stale = calloc(1, 16);
    for (int i = 0; i < 60000; i++) {
        void *next = *last = calloc(1, 16);
        drop((void *)last);
        last = next;
    }
    CHECK(stale);
}

/* NOLINTEND(clang-analyzer-unix.Malloc) */

int main(int argc, char **argv)
{
    setrlimit(RLIMIT_CORE, &(struct rlimit){0});
    RUN_CASE(three_places);
    RUN_CASE(large);
    RUN_CASE(pooled);
    RUN_CASE(chain);
    RUN_CASE(covered);
    RUN_CASE(masked);
    RUN_CASE(masked_the_old_way);
    RUN_CASE(timer_callback);
    RUN_CASE(own_handler);
    RUN_CASE(real_crash);
    RUN_CASE(forks);
    RUN_CASE(execs);
    RUN_CASE(exits_quickly);
    RUN_CASE(freed_signal_stack);
    RUN_CASE(freed_fibre_stack);
    RUN_CASE(many_live);
    RUN_CASE(history);
    return 2;
}
