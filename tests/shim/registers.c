/* A pointer that is in one register, or in the red zone, and nowhere else. For x86-64. */
#include <poll.h>
#include <setjmp.h>
#include <sys/mman.h>
#include <ucontext.h>

#include "victim.h"

#define SPIN_AFTER(load, ...)                                                                      \
    __asm__ volatile(load "\n movl %[holding], %[stage]\n"                                         \
                          "1: pause\n cmpl %[done], %[stage]\n jne 1b"                             \
                     : [stage] "+m"(*(int *)&stage)                                                \
                     : [victim] "m"(victim), [holding] "i"(HOLDING), [done] "i"(DONE)              \
                     : "cc", __VA_ARGS__)

#define CALLEE_SAVED(X) X(rbx) X(rbp) X(r12) X(r13) X(r14) X(r15)
#define GENERAL(X) CALLEE_SAVED(X) X(rax) X(rcx) X(rdx) X(rsi) X(rdi) X(r8) X(r9) X(r10) X(r11)

#define BUSY(name)                                                                                 \
    HOLDER(busy_##name)                                                                            \
    {                                                                                              \
        SPIN_AFTER("movq %[victim], %%" #name, #name);                                             \
    }
GENERAL(BUSY)

#define HOLDING_IN(name, statement)                                                                \
    register char *held __asm__(#name);                                                            \
    __asm__ volatile("movq %1, %0" : "=r"(held) : "m"(victim));                                    \
    statement;                                                                                     \
    __asm__ volatile("" : : "r"(held))

#define BLOCKED(name)                                                                              \
    HOLDER(blocked_##name)                                                                         \
    {                                                                                              \
        HOLDING_IN(name, stay_blocked());                                                          \
    }
CALLEE_SAVED(BLOCKED)

/* Two ways to run a coroutine that leave the caller's registers only in these globals. */
static ucontext_t coroutine, caller;
static jmp_buf coroutine_jump, caller_jump;

static void wait_then_set_context(void)
{
    stay_busy();
    setcontext(&caller);
}

static void wait_then_jump(void)
{
    if (!_setjmp(coroutine_jump))
        setcontext(&caller);
    stay_busy();
    _longjmp(caller_jump, 1);
}

static NOINLINE void switch_by_setcontext(void)
{
    volatile bool back = false;
    getcontext(&caller);
    if (!back) {
        back = true;
        setcontext(&coroutine);
    }
}

static NOINLINE void switch_by_longjmp(void)
{
    if (!_setjmp(caller_jump))
        _longjmp(coroutine_jump, 1);
}

static void make_coroutine(void (*body)(void))
{
    getcontext(&coroutine);
    coroutine.uc_stack = (stack_t){.ss_sp = map(MIB), .ss_size = MIB};
    makecontext(&coroutine, body, 0);
}

static void prepare_setcontext(void)
{
    make_coroutine(wait_then_set_context);
}

static void prepare_longjmp(void)
{
    make_coroutine(wait_then_jump);
    switch_by_setcontext();
}

/* A coroutine's stack counts for as long as it is mapped. */
#define SWITCHED(way, name)                                                                        \
    static NOINLINE void hold_##way##_##name(void)                                                 \
    {                                                                                              \
        HOLDING_IN(name, switch_by_##way());                                                       \
    }                                                                                              \
    HOLDER(way##_##name)                                                                           \
    {                                                                                              \
        prepare_##way();                                                                           \
        hold_##way##_##name();                                                                     \
        munmap(coroutine.uc_stack.ss_sp, MIB);                                                     \
    }
#define SWITCHED_BOTH(name) SWITCHED(setcontext, name) SWITCHED(longjmp, name)
CALLEE_SAVED(SWITCHED_BOTH)

HOLDER(xmm_low)
{
    SPIN_AFTER("movq %[victim], %%xmm0", "xmm0");
}

HOLDER(xmm_high)
{
    SPIN_AFTER("movhps %[victim], %%xmm15", "xmm15");
}

HOLDER(ymm_upper_half)
{
    REQUIRE(__builtin_cpu_supports("avx"));
    SPIN_AFTER("vbroadcastsd %[victim], %%ymm9\n vperm2f128 $8, %%ymm9, %%ymm9, %%ymm9", "xmm9");
}

HOLDER(zmm_upper_half)
{
    REQUIRE(__builtin_cpu_supports("avx512f"));
    SPIN_AFTER("vpbroadcastq %[victim], %%zmm1\n vpxor %%ymm0, %%ymm0, %%ymm0\n"
               "vinserti64x4 $0, %%ymm0, %%zmm1, %%zmm1",
               "xmm0", "xmm1");
}

HOLDER(zmm31)
{
    REQUIRE(__builtin_cpu_supports("avx512f"));
    SPIN_AFTER("vpbroadcastq %[victim], %%zmm31", "memory");
}

HOLDER(red_zone)
{
    SPIN_AFTER("movq %[victim], %%rax\n movq %%rax, -128(%%rsp)\n xorl %%eax, %%eax", "rax");
}

/* The kernel has moved the register into a frame on the signal stack. */
HOLDER(interrupted_vector_register)
{
    EXPECT(sigaltstack(&(stack_t){.ss_sp = map(MIB), .ss_size = MIB}, NULL) == 0);
    handle(SIGTRAP, stay_in_handler, SA_ONSTACK);
    __asm__ volatile("movhps %0, %%xmm12\n int3" : : "m"(victim) : "xmm12");
}

#define BUSY_ROW(name) HOLDS(busy_##name),
#define SAVED_ROWS(name) HOLDS(blocked_##name), HOLDS(setcontext_##name), HOLDS(longjmp_##name),

const struct test tests[] = {
    HOLDS(xmm_low),
    HOLDS(xmm_high),
    HOLDS(ymm_upper_half),
    HOLDS(zmm_upper_half),
    HOLDS(zmm31),
    HOLDS(red_zone),
    HOLDS(interrupted_vector_register),
    GENERAL(BUSY_ROW) CALLEE_SAVED(SAVED_ROWS){0},
};
