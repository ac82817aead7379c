/* Pool calls that lose their processor after each number of instructions in turn. For x86-64. */
#include <ucontext.h>

#include "hp_pool.h"
#include "victim.h"

enum { TRAP_FLAG = 0x100 };

enum { BLOCK = 16, BLOCKS = 4096 };

static volatile long steps_left;
static void (*meanwhile)(void);
static char *region;
static hp_pool *pool;
static long steps;
static atomic_int released;

static void on_trap(int number, siginfo_t *info, void *context)
{
    if (--steps_left > 0)
        return;
    ((ucontext_t *)context)->uc_mcontext.gregs[REG_EFL] &= ~TRAP_FLAG;
    if (steps_left == 0)
        meanwhile();
}

static NOINLINE void preempt_soon(void (*body)(void))
{
    sigaction(SIGTRAP, &(struct sigaction){.sa_sigaction = on_trap, .sa_flags = SA_SIGINFO}, NULL);
    steps_left = steps;
    meanwhile = body;
    __asm__ volatile("pushfq\n orl %0, (%%rsp)\n popfq" : : "i"(TRAP_FLAG) : "cc", "memory");
}

/* If the call has ended first, the other thread has its turn now. */
static void end_preemption(void)
{
    if (__atomic_exchange_n(&steps_left, 0, __ATOMIC_RELAXED) > 0)
        meanwhile();
}

static void *block(int index)
{
    return region + BLOCK * (size_t)index; /* NOLINT(clang-analyzer-unix.Malloc): a pool's block */
}

static void register_blocks(void (*release)(void *block, void *context))
{
    region = map(BLOCKS * BLOCK);
    EXPECT((pool = hp_pool_register("blocks", region, BLOCKS * BLOCK, BLOCK, release, NULL)));
}

enum { GO_ON = DONE + 1 };

static void let_other_thread_finish(void)
{
    stage = GO_ON;
    await_stage(DONE);
}

static void release_parent(void *parent, void *context)
{
    if (parent == block(1)) {
        stage = HOLDING;
        await_stage(GO_ON);
        free(block(2));
    }
    released++;
}

static void free_until_released(void)
{
    free(block(1));
    for (int i = 3; stage == PLANTED; i++)
        free(block(i));
    stage = DONE;
    pause();
}

static void destroy_beside_callback(void)
{
    register_blocks(release_parent);
    spawn(free_until_released);
    await_stage(HOLDING);
    preempt_soon(let_other_thread_finish);
    int result = hp_pool_destroy(pool), before = released;
    end_preemption();
    hp_reclaim();
    EXPECT(result != 0 || released == before);
}

static void destroy_sees_what_a_callback_frees(void)
{
    for (steps = 1; steps < 700; steps++)
        in_child(destroy_beside_callback);
}

static void destroy_in_turn(void)
{
    await_stage(GO_ON);
    EXPECT(hp_pool_destroy(pool) == 0 || errno == EBUSY);
    stage = DONE;
}

static void realloc_beside_destroy(void)
{
    for (steps = 1; steps < 330; steps++) {
        stage = PLANTED;
        pool = hp_pool_create("created");
        void *old = hp_pool_alloc(pool, 40);
        pthread_t other = spawn(destroy_in_turn);
        preempt_soon(let_other_thread_finish);
        void *moved = realloc(old, 400);
        end_preemption();
        join(other);
        EXPECT(moved);
        free(moved);
    }
}

const struct test tests[] = {
    CASE(destroy_sees_what_a_callback_frees, .env = "HP_MODE=explicit"),
    CASE(realloc_beside_destroy, .env = "HP_MODE=explicit"),
    {0},
};
