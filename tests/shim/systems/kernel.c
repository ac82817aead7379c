/* Kernels and containers: a pid namespace under another's /proc, and a filter that is written from
 * the manual.
 */
#include <sched.h>
#include <sys/mman.h>
#include <time.h>

#include "../../deny.h"
#include "../victim.h"

static void never_called(union sigval unused)
{
}

/* The timer's thread has never called the shim, so only /proc can tell of it. */
static void protect_beside_a_thread_of_glibc(void)
{
    struct sigevent event = {.sigev_notify = SIGEV_THREAD, .sigev_notify_function = never_called};
    timer_t timer;
    EXPECT(getpid() == 1 && timer_create(CLOCK_MONOTONIC, &event, &timer) == 0);
    protection_works();
}

static void in_pid_namespace(void (*body)(void))
{
    REQUIRE(unshare(CLONE_NEWPID) == 0 || unshare(CLONE_NEWUSER | CLONE_NEWPID) == 0);
    in_child(body);
}

static void threads_are_found_through_foreign_proc(void)
{
    in_pid_namespace(protect_beside_a_thread_of_glibc);
}

static void dump_with_a_named_thread(void)
{
    pthread_t holder = start_holder(hold_blocked);
    int fd = memfd_create("dump", 0);
    /* pthread_setname_np would look for the thread in /proc. */
    EXPECT(prctl(PR_SET_NAME, "the-first") == 0);
    write_statistics(fd, HP_STATS_JSON);
    EXPECT(strstr(contents(fd), "\"the-first\""));
    stage = DONE;
    join(holder);
}

static void threads_are_named_through_foreign_proc(void)
{
    in_pid_namespace(dump_with_a_named_thread);
}

static void allow_only(const unsigned *numbers, size_t count)
{
    struct sock_filter filter[256] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr))};
    EXPECT(count + 3 <= COUNT(filter));
    for (size_t i = 0; i < count; i++)
        filter[1 + i] =
            (struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, numbers[i], count - i, 0);
    filter[count + 1] = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_TRAP);
    filter[count + 2] = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW);
    REQUIRE(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
            prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &(struct sock_fprog){count + 3, filter}) ==
                0);
}

static void manual_lists_the_system_calls(void)
{
    enum { CLONE3 = 435, RSEQ_X86_64 = 334, RSEQ_AARCH64 = 293 };
    static const unsigned allowed[] = {
        /* Those of the loader, of threads, and of this program. */
        SYS_execve,          SYS_lseek,           SYS_pipe2, SYS_brk,  SYS_set_tid_address,
        SYS_set_robust_list, SYS_clone,           CLONE3,    SYS_exit, SYS_exit_group,
        SYS_nanosleep,       SYS_clock_nanosleep,
#ifdef __x86_64__
        RSEQ_X86_64,         SYS_arch_prctl,      SYS_stat,  SYS_pipe, SYS_poll,
#else
        RSEQ_AARCH64,        SYS_faccessat,
#endif
#ifdef MANUAL_CALLS
#include MANUAL_CALLS
#endif
    };
    if (!restarted()) {
        allow_only(allowed, COUNT(allowed));
        restart();
    }
    protection_works();
}

/* On hugetlb pages, MADV_DONTNEED leaves out a last part of a page, and reports success. */
static void calloc_does_not_count_on_madvise(void)
{
    enum { SIZE = 256 * KIB };
    REQUIRE(answer_with(SYS_madvise, 0));
    for (int i = 0; i < 400; i++) {
        char *block = calloc(1, SIZE);
        EXPECT(block && !block[0] && memcmp(block, block + 1, SIZE - 1) == 0);
        free(memset(block, 1, SIZE));
    }
    EXPECT(statistic("reclaimed") > 0);
}

const struct test tests[] = {
    CASE(threads_are_found_through_foreign_proc),
    CASE(threads_are_named_through_foreign_proc),
    HOLDS(manual_lists_the_system_calls),
    CASE(calloc_does_not_count_on_madvise),
    {0},
};
