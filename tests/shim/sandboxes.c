/* A kernel that refuses system calls. */
#include <dlfcn.h>
#include <sys/syscall.h>
#include <time.h>

#include "../deny.h"
#include "victim.h"

static void membarrier_denied_at_start(void)
{
    if (!restarted()) {
        REQUIRE(deny(SYS_membarrier));
        restart();
    }
    protection_works();
}

static void denied_while_held(unsigned number, void (*holder)(void))
{
    start_holder(holder);
    expect_reclamation();
    REQUIRE(deny(number));
    expect_held();
    expect_release();
}

static void membarrier_denied_later_busy(void)
{
    denied_while_held(SYS_membarrier, hold_busy);
}

static void membarrier_denied_later_blocked(void)
{
    denied_while_held(SYS_membarrier, hold_blocked);
}

/* As after a chroot. */
static void lose_proc(void)
{
    REQUIRE(deny(SYS_newfstatat));
    REQUIRE(deny(SYS_openat));
}

static void without_proc(void)
{
    lose_proc();
    protection_works();
}

static void expect_kept_with_a_warning(void)
{
    free_victim();
    while (lseek(STDERR_FILENO, 0, SEEK_CUR) == 0) {
        churn(2000);
        usleep(1000);
    }
    EXPECT(victim_intact());
}

static void do_nothing(union sigval unused)
{
}

/* The timer's thread is unknown until it first allocates. */
static void glibc_thread_without_proc(void)
{
    struct sigevent event = {.sigev_notify = SIGEV_THREAD, .sigev_notify_function = do_nothing};
    timer_t timer;
    REQUIRE(__GLIBC_PREREQ(2, 34)); /* librt made it through the shim's pthread_create */
    lose_proc();
    EXPECT(timer_create(CLOCK_MONOTONIC, &event, &timer) == 0);
    plant(VICTIM_SIZE);
    expect_kept_with_a_warning();
    EXPECT(timer_settime(timer, 0, &(struct itimerspec){.it_value.tv_nsec = 1}, NULL) == 0);
    expect_release();
}

static void signals_denied(void)
{
    REQUIRE(deny(SYS_rt_tgsigqueueinfo));
    start_holder(hold_busy);
    expect_kept_with_a_warning();
    stage = DONE;
    expect_release();
}

static void probes_denied(void)
{
    REQUIRE(deny(SYS_mincore));
    REQUIRE(deny(SYS_sysinfo));
    REQUIRE(deny(SYS_madvise));
    protection_works();
}

static void process_vm_readv_denied(void)
{
    denied_while_held(SYS_process_vm_readv, hold_blocked);
}

static void deepbind_is_refused(void)
{
    REQUIRE(deny(SYS_mprotect));
    EXPECT(!dlopen("libc.so.6", RTLD_NOW | RTLD_DEEPBIND) && strstr(dlerror(), "RTLD_DEEPBIND"));
}

const struct test tests[] = {
    HOLDS(membarrier_denied_at_start),
    HOLDS(membarrier_denied_later_busy),
    HOLDS(membarrier_denied_later_blocked),
    HOLDS(without_proc, .env = "HP_MODE=auto"),
    CASE(glibc_thread_without_proc, .says = "hpshim: *cannot be found*/proc/self/task*"),
    CASE(signals_denied, .says = "hpshim: thread *does not answer*"),
    HOLDS(probes_denied),
    HOLDS(process_vm_readv_denied),
    CASE(deepbind_is_refused, .says = "hpshim: dlopen: RTLD_DEEPBIND is refused*"),
    {0},
};
