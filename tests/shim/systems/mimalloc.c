/* What differs between versions of mimalloc. tools/matrix runs this on each family. */
#include <fcntl.h>
#include <mimalloc.h>
#include <sys/prctl.h>

#include "../support.h"

/* The program does not link mimalloc, or the shim would leave the options to it. */
static long option(mi_option_t number)
{
    return ((__typeof__(&mi_option_get))symbol(NULL, 0, "mi_option_get"))(number);
}

/* The header is that of the library which is loaded, so it has the right numbers. */
static void options_are_set_by_number(void)
{
    EXPECT(option(mi_option_destroy_on_exit) == 0);
    EXPECT(option(mi_option_use_numa_nodes) == 1);
    EXPECT(option(mi_option_max_warnings) == 7);
}

static void do_nothing(void)
{
}

/* mlockall and RLIMIT_AS count all of it. */
static void little_is_reserved(void)
{
    churn(BATCHES);
    EXPECT(status_field("VmSize:", 10) * KIB < 128 * MIB);
}

static pthread_barrier_t everyone;

static void allocate_and_wait(void)
{
    for (size_t size = 16; size <= 4 * KIB; size *= 4)
        memset(malloc(size), 1, size);
    pthread_barrier_wait(&everyone);
    pause();
}

static void idle_threads_take_no_huge_pages(void)
{
    enum { THREADS = 32 };
    REQUIRE(!strstr(contents(open("/sys/kernel/mm/transparent_hugepage/enabled", O_RDONLY)),
                    "[always]"));
    pthread_barrier_init(&everyone, NULL, THREADS + 1);
    for (int i = 0; i < THREADS; i++)
        spawn(allocate_and_wait);
    pthread_barrier_wait(&everyone);
    EXPECT(status_field("VmRSS:", 10) * KIB < 12 * MIB);
    /* The program may still want them. */
    EXPECT(prctl(PR_GET_THP_DISABLE, 0, 0, 0, 0) <= 0);
}

#define POSING "LD_PRELOAD=libhpshim.so:libshim-posing.so POSING_AS="

const struct test tests[] = {
    CASE(options_are_set_by_number, .env = "MIMALLOC_DESTROY_ON_EXIT=1 MIMALLOC_MAX_WARNINGS=7"),
    CASE(do_nothing, .env = POSING "205", .says = "hpshim: the mimalloc * is 2.0.5; *",
         .status = 2),
    CASE(do_nothing, .env = POSING "1910", .says = "hpshim: the mimalloc * is 1.9.10; *",
         .status = 2),
    CASE(do_nothing, .env = POSING "40000", .says = "hpshim: the mimalloc * is 4.0.0; *",
         .status = 2),
    CASE(little_is_reserved),
    CASE(idle_threads_take_no_huge_pages),
    {0},
};
