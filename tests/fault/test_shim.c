/* The shim without memory: a call fails with ENOMEM or a block is kept, but nothing that a thread
 * holds is released. What is released is poisoned. Globals are no roots, so the blocks below are
 * held only in the way that the scene says. */
#include <errno.h>
#include <fcntl.h>
#include <malloc.h>
#include <signal.h>
#include <string.h>
#include <time.h>
#include <ucontext.h>

#include "hp_pool.h"
#include "inject.h"
#include "options/options.h"

#define CANARY 0x5a

/* More than a trace or a scan has room for without growing. */
enum { WIDE = 300, CHAIN = 400, CHURN = 3000, FIBRE_STACK = 1 << 16 };
/* The first victims; the others are small blocks of the heap. */
enum { LARGE, ALIGNED, BORROWED, CREATED, REGISTERED, IN_RANGE, IN_FIBRE };

struct node {
    struct node *next;
    unsigned char canary[24];
};

static struct node *victims[WIDE + CHAIN], region[64];
static hp_guard *guards[WIDE];
static bool held[WIDE + CHAIN];
static sem_t ready, done;

/* Checks the result of a call that needs memory, made with errno cleared. */
#define TRY(call) (errno = 0, (call) || (CHECK(has_failed() && errno == ENOMEM), false))

static void take_back(void *block, void *context)
{
    (void)block;
    (void)context;
}

static void *allocate(size_t index)
{
    hp_pool *pool;
    switch (index) {
    case LARGE:
        return realloc(calloc(1, 2000), 100000);
    case ALIGNED:
        return memalign(4096, 5000);
    case BORROWED:
        return memalign(2 * HP_MIB, 5000);
    case CREATED:
        return (pool = hp_pool_create("created")) ? hp_pool_alloc(pool, sizeof *region) : NULL;
    case REGISTERED:
        pool = hp_pool_register("region", region, sizeof region, sizeof *region, take_back, NULL);
        return pool ? region : NULL;
    default:
        return malloc(sizeof *region);
    }
}

HP_NOINLINE static void make_victims(void)
{
    for (size_t i = 0; i < WIDE + CHAIN; i++) {
        if (!TRY(victims[i] = allocate(i)))
            continue;
        victims[i]->next = NULL;
        memset(victims[i]->canary, CANARY, sizeof victims[i]->canary);
        if (i >= WIDE && victims[i - 1])
            victims[i - 1]->next = victims[i];
    }
}

static void *hold_on_stack(void *unused)
{
    struct node *volatile roots[WIDE];
    for (size_t i = 0; i < WIDE + CHAIN; i++) {
        if (i < WIDE && i != IN_RANGE && i != IN_FIBRE)
            held[i] = (roots[i] = victims[i]);
        else if (i >= WIDE)
            held[i] = held[i - 1] && victims[i];
    }
    sem_post(&ready);
    while (sem_wait(&done))
        ;
    (void)roots[0];
    return unused;
}

static void stay_unused(void)
{
}

HP_NOINLINE static void hold_elsewhere(void)
{
    static struct node *range[1], *stack[FIBRE_STACK / sizeof(void *)];
    static ucontext_t fibre;
    range[0] = victims[IN_RANGE];
    held[IN_RANGE] = TRY(hp_roots_add(range, sizeof range) == 0) && range[0];
    /* This cannot report an error, so the shim has to keep everything instead. */
    CHECK(getcontext(&fibre) == 0);
    fibre.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
    makecontext(&fibre, stay_unused, 0);
    held[IN_FIBRE] = (stack[0] = victims[IN_FIBRE]);
}

static void hold_in_guards(void)
{
    for (size_t i = 0; i < WIDE; i++)
        if ((held[i] = TRY(guards[i] = hp_guard_acquire()) && victims[i]))
            hp_guard_set(guards[i], victims[i]);
}

HP_NOINLINE static void free_victims(void)
{
    for (size_t i = 0; i < WIDE + CHAIN; i++)
        free(victims[i]);
}

HP_NOINLINE static void wipe_stack(void)
{
    char dead[1 << 14];
    explicit_bzero(dead, sizeof dead);
}

/* More than a batch. */
static void churn(void)
{
    for (size_t i = 0; i < CHURN; i++) {
        void *block;
        if (!TRY(block = malloc(i % 2 ? sizeof *region : 400)))
            return;
        free(memset(block, 0, sizeof *region));
    }
}

HP_NOINLINE static void check_victims(void)
{
    for (size_t i = 0; i < WIDE + CHAIN; i++)
        for (size_t j = 0; held[i] && j < sizeof victims[i]->canary; j++)
            CHECK(victims[i]->canary[j] == CANARY);
}

static bool has_given_up(void)
{
    char said[1024] = "";
    return has_failed() && pread(STDERR_FILENO, said, sizeof said - 1, 0) > 0 &&
           strstr(said, "freed blocks are kept from now on");
}

static void notify(union sigval unused)
{
    (void)unused;
}

SCENE(use_the_shim)
{
    pthread_t reader;
    timer_t timer;
    CHECK(!sem_init(&ready, 0, 0) && !sem_init(&done, 0, 0));
    make_victims();
    if (hp_options.mode == HP_MODE_EXPLICIT) {
        hold_in_guards();
    } else {
        int error = pthread_create(&reader, NULL, hold_on_stack, NULL);
        CHECK(!error || (has_failed() && error == EAGAIN));
        while (!error && sem_wait(&ready))
            ;
        hold_elsewhere();
        /* glibc starts a thread for this, which the shim has to find. */
        struct sigevent event = {.sigev_notify = SIGEV_THREAD, .sigev_notify_function = notify};
        CHECK(timer_create(CLOCK_MONOTONIC, &event, &timer) == 0 || has_failed());
    }
    free_victims();
    wipe_stack();
    churn();
    hp_reclaim();
    (void)TRY(hp_stats_write(open("/dev/null", O_WRONLY), HP_STATS_JSON) == 0);

    /* Once memory is back, blocks are released again. hp_reclaim does not wait for a round that has
     * been stuck for long, so that takes until the other threads have had a processor. */
    set_memory_exhausted(false);
    uint64_t before = stats().reclaimed;
    churn();
    while (hp_reclaim(), stats().reclaimed < before + CHURN / 2 && !has_given_up())
        usleep(1000);
    check_victims();
}

static void try_shim(const char *mode, const char *extra)
{
    assert_true(fail_each_allocation((struct trial){"use_the_shim", mode, extra}) > 20);
}

TEST(beside_automatic_hazards)
{
    try_shim("HP_MODE=auto", NULL);
}

TEST(beside_explicit_hazards)
{
    try_shim("HP_MODE=explicit", NULL);
}

TEST(while_it_takes_backtraces)
{
    try_shim("HP_MODE=explicit", "HP_SAMPLE=4");
}

void *reallocf(void *block, size_t size);
int reallocarr(void *address, size_t count, size_t size);

/* mimalloc's versions of these would release the block at once. */
ISOLATED_TEST(a_failed_reallocf_retires_its_block, NULL)
{
    void *block = malloc(16), *same = block;
    uint64_t before = stats().retired;
    set_memory_exhausted(true);
    CHECK(reallocarr(&same, 1000, 1000) == ENOMEM && same == block && stats().retired == before);
    CHECK(!reallocf(block, 1000000) && errno == ENOMEM && stats().retired == before + 1);
    set_memory_exhausted(false);
    CHECK(!reallocf(reallocf(malloc(16), 5000), 0) && stats().retired == before + 3);
}

SUITE(automatic, CASE(beside_automatic_hazards))
SUITE(explicit, CASE(beside_explicit_hazards), CASE(while_it_takes_backtraces),
      CASE(a_failed_reallocf_retires_its_block))
