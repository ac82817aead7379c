/* Signal stacks that are unfit for the shim's signal. */
#include <setjmp.h>
#include <sys/mman.h>
#include <ucontext.h>

#include "victim.h"

#define MOAT (64 * KIB)

static char *area;

static void install_stack(size_t size)
{
    area = map(MOAT + size);
    REQUIRE(sigaltstack(&(stack_t){.ss_sp = area + MOAT, .ss_size = size}, NULL) == 0);
}

static void install_stack_for_one_frame(void (*handler)(int), int flags)
{
    install_stack(least_signal_stack() + 2 * KIB);
    handle(SIGUSR1, handler, SA_ONSTACK | flags);
}

static void expect_nothing_below_the_stack(void)
{
    for (size_t i = 0; i < MOAT; i++)
        EXPECT(area[i] == 0);
}

static void spin_and_nap(int number)
{
    spin_for(0.05);
    EXPECT(usleep(1) == 0);
}

static void raise_on_small_stack(void)
{
    spin_and_nap(0); /* binds the symbols, which takes more stack than there will be */
    install_stack_for_one_frame(spin_and_nap, 0);
    EXPECT(raise(SIGUSR1) == 0 && raise(SIGUSR1) == 0);
    expect_nothing_below_the_stack();
}

static void room_for_one_frame(void)
{
    beside_churn(raise_on_small_stack);
}

/* The least that the kernel accepts. The program itself never takes a signal there. */
HOLDER(room_for_no_frame)
{
    install_stack(2 * KIB);
    hold_busy();
    expect_nothing_below_the_stack();
}

static jmp_buf escape;

static void jump_out(int number)
{
    longjmp(escape, 1);
}

/* longjmp leaves the handler's mask in place. */
HOLDER(after_longjmp_from_a_small_stack)
{
    if (!setjmp(escape))
        jump_out(0);
    install_stack_for_one_frame(jump_out, SA_NODEFER);
    if (!setjmp(escape))
        raise(SIGUSR1);
    usleep(1);
    EXPECT(status_field("SigBlk:", 16) == 0);
    hold_busy();
}

static void masks_read_back(void)
{
    for (int byte = 0; byte <= 0xFF; byte += 0xFF) {
        struct sigaction old, action = {.sa_handler = jump_out, .sa_flags = SA_ONSTACK};
        memset(&action.sa_mask, byte, sizeof action.sa_mask);
        EXPECT(sigaction(SIGUSR1, &action, NULL) == 0 && sigaction(SIGUSR1, NULL, &old) == 0);
        EXPECT(sigismember(&old.sa_mask, GLIBC_SIGNAL) == !!byte);
    }
}

static void stay_unwritten(void *stack, size_t size)
{
    memset(stack, 0, size);
    hold_busy();
    for (size_t i = 0; i < size; i++)
        EXPECT(((volatile char *)stack)[i] == 0);
}

static void install_at(void *stack)
{
    EXPECT(sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = MOAT}, NULL) == 0);
}

/* A program that has one only to report a crash may give the same to every thread. */
static char common_stack[MOAT];

static void hold_with_common_stack(void)
{
    install_at(common_stack);
    stay_unwritten(common_stack, MOAT);
}

static void shared_by_two_threads(void)
{
    install_at(common_stack);
    test_holder(hold_with_common_stack);
}

static NOINLINE void install_from_a_frame(void)
{
    char stack[MOAT];
    install_at(stack);
}

static NOINLINE void reuse_the_frame(void)
{
    char locals[2 * MOAT];
    stay_unwritten(locals, sizeof locals - KIB);
}

HOLDER(left_in_a_frame_that_has_returned)
{
    install_from_a_frame();
    reuse_the_frame();
}

static NOINLINE void install_victim(void)
{
    install_at(victim);
}

static void stay_with_victim_installed(void)
{
    install_victim();
    churn(1000); /* overwrites the registers */
    wipe_stack();
    stay_blocked();
}

/* Only the kernel has the pointer. */
static void freed_while_installed(void)
{
    plant(MOAT);
    pthread_t thread = spawn(stay_with_victim_installed);
    expect_held();
    join(thread);
    expect_release();
}

/* Go has such a handler too, but never such a stack. */
static void room_for_no_frame_beside_a_handler_like_gos(void)
{
    handle(SIGURG, spin_and_nap, SA_ONSTACK);
    room_for_no_frame();
}

/* The signal stack is doubtful, but the stack that the thread runs on has no room at all. */
HOLDER(small_coroutine_under_a_stack_in_a_frame)
{
    static ucontext_t caller, coroutine;
    char stack[MOAT];
    install_at(stack);
    area = map(MOAT + 2 * KIB);
    getcontext(&coroutine);
    coroutine.uc_stack = (stack_t){.ss_sp = area + MOAT, .ss_size = 2 * KIB};
    coroutine.uc_link = &caller;
    makecontext(&coroutine, stay_silent, 0);
    HOLDING_ON_STACK(swapcontext(&caller, &coroutine));
    expect_nothing_below_the_stack();
    munmap(area, MOAT + 2 * KIB);
}

const struct test tests[] = {
    SAME(room_for_one_frame),
    CASE(room_for_one_frame, .env = "HP_SIGNAL=USR2"),
    HOLDS(room_for_no_frame),
    HOLDS(after_longjmp_from_a_small_stack),
    SAME(masks_read_back),
    HOLDS(shared_by_two_threads),
    HOLDS(left_in_a_frame_that_has_returned),
    HOLDS(freed_while_installed),
    HOLDS(room_for_no_frame_beside_a_handler_like_gos),
    HOLDS(small_coroutine_under_a_stack_in_a_frame),
    {0},
};
