/* Pointers on the stacks of coroutines, and in ranges given to hp_roots_add. */
#include <sys/mman.h>
#include <sys/prctl.h>
#include <ucontext.h>

#include "hp_pool.h"
#include "victim.h"

#define STACK_SIZE (128 * KIB)

static ucontext_t caller, coroutine;

static void prepare_sized(void (*body)(void), void *stack, size_t size)
{
    EXPECT(getcontext(&coroutine) == 0);
    coroutine.uc_stack = (stack_t){.ss_sp = stack, .ss_size = size};
    coroutine.uc_link = &caller;
    makecontext(&coroutine, body, 0);
}

static void prepare(void (*body)(void), void *stack)
{
    prepare_sized(body, stack, STACK_SIZE);
}

static void resume(void)
{
    EXPECT(swapcontext(&caller, &coroutine) == 0);
}

static void suspend(void)
{
    EXPECT(swapcontext(&coroutine, &caller) == 0);
}

static void start(void (*body)(void), void *stack)
{
    prepare(body, stack);
    resume();
}

static void hold_suspended(void)
{
    HOLDING_ON_STACK(suspend());
}

/* A stack counts, dead frames included, for as long as it is mapped. */
static void unmap_stack(void)
{
    EXPECT(munmap(coroutine.uc_stack.ss_sp, coroutine.uc_stack.ss_size) == 0);
    memset(&caller, 0, sizeof caller);
}

HOLDER(running)
{
    start(hold_busy, map(STACK_SIZE));
    unmap_stack();
}

HOLDER(blocked)
{
    start(hold_blocked, map(STACK_SIZE));
    unmap_stack();
}

HOLDER(thread_stack_under_coroutine)
{
    HOLDING_ON_STACK(start(stay_busy, map(STACK_SIZE)));
    unmap_stack();
}

static void suspend_on(void (*body)(void), void *stack)
{
    start(body, stack);
    stay_blocked();
    resume();
}

HOLDER(suspended_on_mapping)
{
    suspend_on(hold_suspended, map(STACK_SIZE));
    unmap_stack();
}

HOLDER(suspended_on_heap)
{
    void *stack = malloc(STACK_SIZE);
    suspend_on(hold_suspended, stack);
    free(stack);
}

HOLDER(suspended_on_thread_stack)
{
    char stack[STACK_SIZE];
    suspend_on(hold_suspended, stack);
}

HOLDER(suspended_above_guard_page)
{
    void *stack = map(STACK_SIZE);
    EXPECT(mprotect(stack, (size_t)getpagesize(), PROT_NONE) == 0);
    suspend_on(hold_suspended, stack);
    unmap_stack();
}

/* swapcontext leaves the register in the ucontext_t, which is a global here. */
static void hold_in_saved_register(void)
{
    char *held = victim;
    swapcontext(&coroutine, &caller);
    __asm__ volatile("" : : "r"(held));
}

HOLDER(suspended_in_saved_register)
{
    suspend_on(hold_in_saved_register, map(STACK_SIZE));
    unmap_stack();
}

/* The kernel then reports these pages as it does those that were never touched. */
HOLDER(suspended_in_a_file)
{
    prepare_sized(hold_suspended, map_file(MIB), MIB);
    resume();
    evict_file();
    stay_blocked();
    resume();
    unmap_stack();
}

/* As after a change of user, when the kernel tells less of a process's memory. */
static void suspended_in_a_file_without_pagemap(void)
{
    REQUIRE(prctl(PR_SET_DUMPABLE, 0) == 0 && (geteuid() != 0 || setuid(65534) == 0));
    suspended_in_a_file();
}

static void start_holding(void)
{
    start(hold_suspended, map(STACK_SIZE));
}

HOLDER(outlives_its_first_thread)
{
    elsewhere(start_holding);
    stay_blocked();
    resume();
    unmap_stack();
}

static void hold_across_switches(void)
{
    HOLDING_ON_STACK(while (stage != DONE) suspend());
}

static atomic_int turn;
static atomic_bool finished;

static void resume_in_turn(int self)
{
    while (!finished) {
        if (turn == self && !finished) {
            bool last = stage == DONE;
            resume();
            finished = last;
            turn = !self;
        }
        sched_yield();
    }
}

static void second_worker(void)
{
    resume_in_turn(1);
}

static void migrate(void)
{
    hold_across_switches();
    for (;;)
        suspend();
}

HOLDER(migrating)
{
    start(migrate, map(STACK_SIZE));
    pthread_t other = spawn(second_worker);
    stage = HOLDING;
    resume_in_turn(0);
    join(other);
    unmap_stack();
}

/* Schedulers drop coroutines that have not finished, and reuse the memory. */
static void abandon_stacks(void)
{
    for (int i = 0; i < 300; i++) {
        void *stack = i % 3 ? map(STACK_SIZE) : malloc(STACK_SIZE);
        start(suspend, stack);
        if (i % 3 == 0)
            free(stack);
        else if (i % 3 == 1)
            munmap(stack, STACK_SIZE);
        else
            mprotect(stack, STACK_SIZE, PROT_NONE);
        churn(3000);
    }
}

static void abandoned_stacks(void)
{
    beside_churn(abandon_stacks);
    EXPECT(peak_rss() < 96 * MIB);
}

static void add_up(int a, int b, int c, int d, int e, int f, int g, int h)
{
    stage = a + 2 * b + 3 * c + 4 * d + 5 * e + 6 * f + 7 * g + 8 * h;
}

static void arguments_arrive(void)
{
    prepare(suspend, map(STACK_SIZE));
    makecontext(&coroutine, (void (*)(void))add_up, 8, 1, 2, 3, 4, 5, 6, 7, 8);
    resume();
    EXPECT(stage == 204);
}

static void ten_thousand_coroutines(void)
{
    for (int i = 0; i < 10000; i++)
        start(suspend, map(STACK_SIZE));
    test_holder(suspended_on_mapping_holder);
}

#ifdef __x86_64__
/* Switches stacks as fibre libraries do, unseen by libc. Both neighbours are inaccessible. */
static void call_on_own_stack(void (*body)(void))
{
    char *area = map(3 * STACK_SIZE);
    mprotect(area, STACK_SIZE, PROT_NONE);
    munmap(area + 2 * STACK_SIZE, STACK_SIZE);
    char *top = area + 2 * STACK_SIZE;
    __asm__ volatile("movq %%rsp, %%rbx\n movq %0, %%rsp\n call *%1\n movq %%rbx, %%rsp"
                     : "+D"(top), "+S"(body)
                     :
                     : "rax", "rbx", "rcx", "rdx", "r8", "r9", "r10", "r11", "cc", "memory");
    munmap(area, 2 * STACK_SIZE);
}

HOLDER(running_on_unknown_stack)
{
    call_on_own_stack(hold_busy);
}

HOLDER(blocked_on_unknown_stack)
{
    call_on_own_stack(hold_blocked);
}

HOLDER(thread_stack_under_unknown_stack)
{
    HOLDING_ON_STACK(call_on_own_stack(stay_busy));
}

static void freeing_on_unknown_stack(void)
{
    call_on_own_stack(expect_reclamation);
}
#endif

static char *volatile range[512];

static void add_range(void)
{
    EXPECT(hp_roots_add((void *)range, sizeof range) == 0);
}

static void remove_range(void)
{
    EXPECT(hp_roots_remove((void *)range) == 0);
}

HOLDER(added_range)
{
    add_range();
    copy_victim(&range[COUNT(range) - 1]);
    stay_busy();
    remove_range();
    EXPECT(hp_roots_remove((void *)range) == -1 && errno == ENOENT);
}

static void take_over_range(void)
{
    add_range();
    stay_blocked();
    remove_range();
}

HOLDER(range_moves_to_another_thread)
{
    add_range();
    copy_victim(&range[0]);
    elsewhere(take_over_range);
}

static void bad_ranges(void)
{
    EXPECT(hp_roots_add(NULL, 64) == -1 && errno == EINVAL);
    EXPECT(hp_roots_add((void *)range, SIZE_MAX) == -1 && errno == EINVAL);
    void *gone = map(MIB);
    EXPECT(hp_roots_add(gone, MIB) == 0);
    munmap(gone, MIB);
    expect_reclamation();
}

const struct test tests[] = {
    HOLDS(running),
    HOLDS(blocked),
    HOLDS(thread_stack_under_coroutine),
    HOLDS(suspended_on_mapping),
    HOLDS(suspended_on_heap),
    HOLDS(suspended_on_thread_stack),
    HOLDS(suspended_above_guard_page),
    HOLDS(suspended_in_saved_register),
    HOLDS(suspended_in_a_file),
    HOLDS(suspended_in_a_file_without_pagemap),
    HOLDS(outlives_its_first_thread),
    HOLDS(migrating),
    HOLDS(ten_thousand_coroutines, .env = "HP_MODE=auto"),
    CASE(abandoned_stacks),
    CASE(arguments_arrive),
#ifdef __x86_64__
    HOLDS(running_on_unknown_stack),
    HOLDS(blocked_on_unknown_stack),
    HOLDS(thread_stack_under_unknown_stack),
    CASE(freeing_on_unknown_stack),
#endif
    HOLDS(added_range),
    HOLDS(range_moves_to_another_thread),
    CASE(bad_ranges),
    {0},
};
