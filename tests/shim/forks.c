/* Every way to make a process, while other threads free. */
#include <dlfcn.h>
#include <spawn.h>
#include <sys/syscall.h>

#include "victim.h"

static void fork_a_tested_child(void)
{
    in_child(protection_works);
}

static void child_keeps_protection(void)
{
    beside_churn(fork_a_tested_child);
}

static void child_of_a_second_thread(void)
{
    elsewhere(child_keeps_protection);
}

/* The holder does not exist in the child. */
static void release_in_child_only(void (*in_a_child)(void (*body)(void)))
{
    start_holder(hold_blocked);
    free_victim();
    in_a_child(expect_release);
    expect_survival();
}

static void child_forgets_other_threads(void)
{
    release_in_child_only(in_child);
}

static void forking_thread_still_holds(void)
{
    plant(VICTIM_SIZE);
    HOLDING_ON_STACK((free_victim(), in_child(expect_survival)));
}

static void fork_often(void)
{
    for (int i = 0; i < 15; i++)
        in_child(churn_a_little);
}

static void fork_from_two_threads(void)
{
    pthread_t other = spawn(fork_often);
    fork_often();
    join(other);
}

static void forks_with_allocating_handlers(void)
{
    EXPECT(pthread_atfork(churn_a_little, churn_a_little, churn_a_little) == 0);
    beside_churn(fork_from_two_threads);
}

static void start_programs(void)
{
    for (int i = 0; i < 15; i++) {
        pid_t child;
        EXPECT(posix_spawnp(&child, "true", NULL, NULL, (char *[]){"true", NULL}, environ) == 0);
        expect_success(child);
        EXPECT(system("exit 3") == 3 << 8);
        FILE *pipe = popen("echo x", "r");
        EXPECT(pipe && fgetc(pipe) == 'x' && pclose(pipe) == 0);
    }
}

static void spawning(void)
{
    beside_churn(start_programs);
}

/* The child blocks in a call, in its parent's memory and with its parent's thread-locals. */
static void sleep_on(void)
{
    pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    pthread_mutex_lock(&mutex);
    pthread_mutex_lock(&mutex);
}

/* To the child, its parent's threads look gone. */
static void vfork_child_frees_batches(void)
{
    hp_stats stats;
    void (*get_stats)(hp_stats *, size_t) =
        (void (*)(hp_stats *, size_t))dlsym(RTLD_DEFAULT, "hp_stats_get");
    spawn(sleep_on);
    usleep(20000);
    pid_t child = vfork(); /* NOLINT(clang-analyzer-security.insecureAPI.vfork) */
    if (!child) {
        churn(BATCHES); /* NOLINT(clang-analyzer-unix.Vfork) */
        _exit(0);
    }
    expect_success(child);
    while (statistic("rounds") < 4)
        churn(BATCHES);
    get_stats(&stats, sizeof stats);
    EXPECT(stats.threads == 2);
}

HOLDER(after_vfork)
{
    pid_t child = vfork(); /* NOLINT(clang-analyzer-security.insecureAPI.vfork) */
    if (child == 0) {
        usleep(1000); /* NOLINT(clang-analyzer-unix.Vfork) */
        execlp("true", "true", NULL);
        _exit(127);
    }
    expect_success(child);
    hold_busy();
}

HOLDER(after_failed_exec)
{
    EXPECT(execl("/nonexistent", "nonexistent", NULL) == -1 && errno == ENOENT);
    hold_busy();
}

/* A signal of the shim's that is pending at the exec would kill the new program. */
static void exec_true(void)
{
    spin_for(0.003);
    unsetenv("LD_PRELOAD");
    EXPECT(execlp("true", "true", NULL) == 0);
}

static void exec_beside_churn(void)
{
    beside_churn(exec_true);
}

static void exec_while_threads_free(void)
{
    for (int i = 0; i < 60; i++)
        in_child(exec_beside_churn);
}

static pid_t fork_by_system_call(void)
{
    return (pid_t)syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0);
}

#if !__GLIBC_PREREQ(2, 34)
#define _Fork fork_by_system_call
#endif

static void in_bare_children(void (*body)(void))
{
    for (int i = 0; i < 2; i++) {
        pid_t child = i % 2 ? _Fork() : fork_by_system_call();
        if (child == 0) {
            body();
            _exit(0);
        }
        expect_success(child);
    }
}

/* The thread that forked holds the block, under an id that its record does not have. */
static void hold_beside_new_threads(void)
{
    test_holder_here(hold_busy);
}

static void bare_child_starts_threads(void)
{
    in_bare_children(hold_beside_new_threads);
}

static void bare_child_forgets_other_threads(void)
{
    release_in_child_only(in_bare_children);
}

static void nap(void)
{
    EXPECT(usleep(1) == 0);
}

/* Some children are copied just as their thread is being signalled. */
static void fork_nappers(void)
{
    for (int i = 0; i < 200; i++)
        in_bare_children(nap);
}

static void bare_child_blocks(void)
{
    beside_churn(fork_nappers);
}

const struct test tests[] = {
    HOLDS(child_keeps_protection),
    HOLDS(child_of_a_second_thread),
    HOLDS(child_forgets_other_threads),
    HOLDS(forking_thread_still_holds),
    SAME(forks_with_allocating_handlers),
    SAME(spawning),
    HOLDS(after_vfork),
    CASE(vfork_child_frees_batches),
    HOLDS(after_failed_exec),
    CASE(exec_while_threads_free),
    HOLDS(bare_child_starts_threads),
    HOLDS(bare_child_forgets_other_threads),
    SAME(bare_child_blocks),
    {0},
};
