/* Little address space, a large heap, and a kernel that refuses system calls. */
#include <dlfcn.h>
#include <stddef.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <time.h>

#include "../deny.h"
#include "victim.h"

static void *blocks[4096];

static void limit_address_space(size_t bytes)
{
    if (restarted())
        return;
    EXPECT(setrlimit(RLIMIT_AS, &(struct rlimit){bytes, bytes}) == 0);
    restart();
}

static void starts_in_little_address_space(void)
{
    limit_address_space(200 * MIB);
    test_holder(hold_busy);
}

/* The heap must leave room for the program's own mappings. */
static void leaves_address_space_to_the_program(void)
{
    limit_address_space(1024 * MIB);
    churn(BATCHES);
    EXPECT(map(700 * MIB));
}

static size_t fill(size_t size)
{
    size_t count = 0;
    errno = 0;
    while ((blocks[count] = malloc(size)))
        EXPECT(++count < COUNT(blocks));
    EXPECT(errno == ENOMEM);
    return count;
}

static void reclaims_before_it_fails(void)
{
    limit_address_space(512 * MIB);
    size_t count = fill(256 * KIB);
    EXPECT(count * 256 * KIB > 256 * MIB);
    EXPECT(!realloc(blocks[0], 600 * MIB) && errno == ENOMEM);
    /* Less than a batch is freed, so only the failing malloc can release it. */
    for (size_t i = 8; i < 200; i += 2) {
        free(blocks[i]);
        free(blocks[i + 1]);
        wipe_stack();
        EXPECT((blocks[i] = malloc(256 * KIB)));
    }
}

static void heap_outgrows_its_reservation(void)
{
    /* Untouched, so they cost address space only: 80 GiB. */
    for (size_t i = 0; i < 80; i++)
        REQUIRE((blocks[i] = malloc(1024 * MIB)));
    plant(24 * MIB);
    HOLDING_ON_STACK((free_victim(), expect_survival()));
    expect_release();
}

static void heap_grows_after_a_limit_is_lifted(void)
{
    struct rlimit limit = {300 * MIB, RLIM_INFINITY};
    if (!restarted()) {
        REQUIRE(setrlimit(RLIMIT_AS, &limit) == 0);
        restart();
    }
    churn(BATCHES);
    limit.rlim_cur = RLIM_INFINITY;
    EXPECT(setrlimit(RLIMIT_AS, &limit) == 0);
    for (size_t i = 0; i < 2000; i++)
        EXPECT((blocks[i] = malloc(MIB)));
    plant(MIB);
    HOLDING_ON_STACK((free_victim(), expect_survival()));
    expect_release();
}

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
    plant(VICTIM_SIZE);
    spawn(holder);
    await_stage(HOLDING);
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
    plant(VICTIM_SIZE);
    spawn(hold_busy);
    await_stage(HOLDING);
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
    HOLDS(starts_in_little_address_space),
    SAME(leaves_address_space_to_the_program),
    SAME(reclaims_before_it_fails, .env = "HP_POISON=0"),
    HOLDS(heap_outgrows_its_reservation),
    HOLDS(heap_grows_after_a_limit_is_lifted),
    HOLDS(membarrier_denied_at_start),
    HOLDS(membarrier_denied_later_busy),
    HOLDS(membarrier_denied_later_blocked),
    HOLDS(without_proc),
    CASE(glibc_thread_without_proc, .says = "hpshim: *cannot be found*/proc/self/task*"),
    CASE(signals_denied, .says = "hpshim: thread *does not answer*"),
    HOLDS(probes_denied),
    HOLDS(process_vm_readv_denied),
    CASE(deepbind_is_refused, .says = "hpshim: dlopen: RTLD_DEEPBIND is refused*"),
    {0},
};
