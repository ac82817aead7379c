/* Everything that depends on the processor: x86-64 and aarch64. */
#ifndef HP_ARCH_H
#define HP_ARCH_H

#include <string.h>
#include <ucontext.h>

#include "base.h"

/* Each processor defines:
 *
 *   hp_arch_syscall        a system call that leaves errno alone and that nobody can interpose
 *   hp_arch_relax          one step of a spin
 *   hp_arch_spill          stores the registers that survive a call and returns the stack pointer
 *   hp_arch_thread_pointer, hp_arch_static_tls, hp_arch_dtv: where glibc keeps thread-locals
 *   hp_arch_context_*      fields of an interrupted thread's context
 *   hp_arch_failed_call    the system call that has just returned `error` there, if it can be told
 *   HP_ARCH_FORWARD        defines `name`: it calls `hook(arguments)` and jumps to the address
 *                          that the hook returns, with arguments and return address untouched */

typedef long (*hp_function)(long, long, long, long, long, long, long);

struct hp_call {
    long number;
    long arguments[6];
};

#if defined(__x86_64__)

#define HP_ADDRESS_BITS 47
#define HP_RED_ZONE 128
#define HP_SPILL_WORDS 6
/* The kernel returns from a handler only through a function that the program names. */
#define HP_ARCH_SA_RESTORER 0x04000000UL
#define HP_ARCH_SIGRETURN(name)                                                                    \
    __asm__(".text\nnop\n.hidden " #name "\n.globl " #name "\n" #name ":\n"                        \
            "movq $15, %rax\nsyscall\n")

static inline long hp_arch_syscall(long number, long a, long b, long c, long d, long e, long f)
{
    register long r10 __asm__("r10") = d;
    register long r8 __asm__("r8") = e;
    register long r9 __asm__("r9") = f;
    __asm__ volatile("syscall"
                     : "+a"(number)
                     : "D"(a), "S"(b), "d"(c), "r"(r10), "r"(r8), "r"(r9)
                     : "rcx", "r11", "memory");
    return number;
}

static inline void hp_arch_relax(void)
{
    __builtin_ia32_pause();
}

HP_INLINE uintptr_t hp_arch_spill(uintptr_t (*words)[HP_SPILL_WORDS])
{
    uintptr_t sp;
    __asm__ volatile("movq %%rbx, (%2); movq %%rbp, 8(%2); movq %%r12, 16(%2)\n"
                     "movq %%r13, 24(%2); movq %%r14, 32(%2); movq %%r15, 40(%2)\n"
                     "movq %%rsp, %0"
                     : "=a"(sp), "=m"(*words)
                     : "a"(words));
    return sp;
}

static inline uintptr_t hp_arch_thread_pointer(void)
{
    uintptr_t pointer;
    __asm__("movq %%fs:0, %0" : "=r"(pointer));
    return pointer;
}

/* `*size` comes in as glibc counts it, which here includes the thread descriptor. */
static inline uintptr_t hp_arch_static_tls(uintptr_t pointer, size_t *size, size_t descriptor)
{
    *size -= descriptor;
    return pointer - *size;
}

static inline const uintptr_t *hp_arch_dtv(uintptr_t pointer)
{
    return ((const uintptr_t *const *)pointer)[1];
}

static inline uintptr_t hp_arch_context_sp(const ucontext_t *context)
{
    return (uintptr_t)context->uc_mcontext.gregs[REG_RSP];
}

static inline uintptr_t hp_arch_context_pc(const ucontext_t *context)
{
    return (uintptr_t)context->uc_mcontext.gregs[REG_RIP];
}

static inline long hp_arch_context_result(const ucontext_t *context)
{
    return context->uc_mcontext.gregs[REG_RAX];
}

static inline void hp_arch_context_set_result(ucontext_t *context, long result)
{
    context->uc_mcontext.gregs[REG_RAX] = result;
}

/* The result has replaced the number, so that is read from the instruction before the call. */
static inline bool hp_arch_failed_call(const ucontext_t *context, long error, struct hp_call *call)
{
    const greg_t *r = context->uc_mcontext.gregs;
    const unsigned char *pc = (const unsigned char *)r[REG_RIP];
    /* The syscall instruction leaves its return address in rcx. */
    if (r[REG_RAX] != error || r[REG_RCX] != r[REG_RIP] || memcmp(pc - 2, "\x0f\x05", 2) != 0)
        return false;
    *call = (struct hp_call){
        -1, {r[REG_RDI], r[REG_RSI], r[REG_RDX], r[REG_R10], r[REG_R8], r[REG_R9]}};
    if (pc[-7] == 0xb8 && !pc[-4] && !pc[-3]) /* mov $number, %eax */
        call->number = pc[-6] | pc[-5] << 8;
    else if (pc[-4] == 0x31 && pc[-3] == 0xc0) /* xor %eax, %eax */
        call->number = 0;
    return call->number >= 0;
}

#define HP_ARCH_FORWARD(name, hook)                                                                \
    __asm__(".text\n.globl " #name "\n.type " #name ", @function\n" #name ":\n"                    \
            ".cfi_startproc\nendbr64\nsubq $56, %rsp\n.cfi_adjust_cfa_offset 56\n"                 \
            "movq %rdi, (%rsp); movq %rsi, 8(%rsp); movq %rdx, 16(%rsp); movq %rcx, 24(%rsp)\n"    \
            "movq %r8, 32(%rsp); movq %r9, 40(%rsp); movq %rax, 48(%rsp)\n"                        \
            "movq %rsp, %rdi\ncall " #hook "\nmovq %rax, %r11\n"                                   \
            "movq (%rsp), %rdi; movq 8(%rsp), %rsi; movq 16(%rsp), %rdx; movq 24(%rsp), %rcx\n"    \
            "movq 32(%rsp), %r8; movq 40(%rsp), %r9; movq 48(%rsp), %rax\n"                        \
            "addq $56, %rsp\n.cfi_adjust_cfa_offset -56\njmp *%r11\n"                              \
            ".cfi_endproc\n.size " #name ", . - " #name "\n")

#elif defined(__aarch64__)

#define HP_ADDRESS_BITS 48
#define HP_RED_ZONE 0
#define HP_SPILL_WORDS 20
#define HP_ARCH_SA_RESTORER 0UL
#define HP_ARCH_SIGRETURN(name)                                                                    \
    __asm__(".text\n.hidden " #name "\n.globl " #name "\n" #name ":\nmov x8, #139\nsvc #0\n")

static inline long hp_arch_syscall(long number, long a, long b, long c, long d, long e, long f)
{
    register long x8 __asm__("x8") = number;
    register long x0 __asm__("x0") = a;
    register long x1 __asm__("x1") = b;
    register long x2 __asm__("x2") = c;
    register long x3 __asm__("x3") = d;
    register long x4 __asm__("x4") = e;
    register long x5 __asm__("x5") = f;
    __asm__ volatile("svc #0"
                     : "+r"(x0)
                     : "r"(x8), "r"(x1), "r"(x2), "r"(x3), "r"(x4), "r"(x5)
                     : "memory");
    return x0;
}

static inline void hp_arch_relax(void)
{
    __asm__ volatile("yield");
}

HP_INLINE uintptr_t hp_arch_spill(uintptr_t (*words)[HP_SPILL_WORDS])
{
    register uintptr_t x9 __asm__("x9") = (uintptr_t)words;
    __asm__ volatile("stp x19, x20, [x9]; stp x21, x22, [x9, 16]; stp x23, x24, [x9, 32]\n"
                     "stp x25, x26, [x9, 48]; stp x27, x28, [x9, 64]; stp x29, x30, [x9, 80]\n"
                     "stp d8, d9, [x9, 96]; stp d10, d11, [x9, 112]; stp d12, d13, [x9, 128]\n"
                     "stp d14, d15, [x9, 144]; mov x9, sp"
                     : "+r"(x9), "=m"(*words));
    return x9;
}

static inline uintptr_t hp_arch_thread_pointer(void)
{
    return (uintptr_t)__builtin_thread_pointer();
}

/* `*size` comes in as glibc counts it, which here leaves the thread descriptor out. */
static inline uintptr_t hp_arch_static_tls(uintptr_t pointer, size_t *size, size_t descriptor)
{
    (void)size;
    (void)descriptor;
    return pointer;
}

static inline const uintptr_t *hp_arch_dtv(uintptr_t pointer)
{
    return *(const uintptr_t *const *)pointer;
}

static inline uintptr_t hp_arch_context_sp(const ucontext_t *context)
{
    return context->uc_mcontext.sp;
}

static inline uintptr_t hp_arch_context_pc(const ucontext_t *context)
{
    return context->uc_mcontext.pc;
}

static inline long hp_arch_context_result(const ucontext_t *context)
{
    return (long)context->uc_mcontext.regs[0];
}

static inline void hp_arch_context_set_result(ucontext_t *context, long result)
{
    context->uc_mcontext.regs[0] = (unsigned long)result;
}

/* The result has replaced the first argument, so the call cannot be made again. */
static inline bool hp_arch_failed_call(const ucontext_t *context, long error, struct hp_call *call)
{
    (void)context;
    (void)error;
    (void)call;
    return false;
}

#define HP_ARCH_FORWARD(name, hook)                                                                \
    __asm__(".text\n.p2align 2\n.globl " #name "\n.type " #name ", %function\n" #name ":\n"        \
            ".cfi_startproc\nhint 34\nstp x29, x30, [sp, -80]!\n.cfi_adjust_cfa_offset 80\n"       \
            ".cfi_offset 29, -80\n.cfi_offset 30, -72\n"                                           \
            "stp x0, x1, [sp, 16]; stp x2, x3, [sp, 32]; stp x4, x5, [sp, 48]\n"                   \
            "stp x6, x7, [sp, 64]\nadd x0, sp, 16\nbl " #hook "\nmov x16, x0\n"                    \
            "ldp x0, x1, [sp, 16]; ldp x2, x3, [sp, 32]; ldp x4, x5, [sp, 48]\n"                   \
            "ldp x6, x7, [sp, 64]\nldp x29, x30, [sp], 80\n.cfi_adjust_cfa_offset -80\n"           \
            ".cfi_restore 29\n.cfi_restore 30\nbr x16\n"                                           \
            ".cfi_endproc\n.size " #name ", . - " #name "\n")

#else
#error "hpshim supports x86-64 and aarch64"
#endif

#endif
