/* What arch.h describes, for x86-64. */
#include "arch_types.h"

#if defined(__x86_64__) && !defined(HP_ARCH_X86_64_H)
#define HP_ARCH_X86_64_H

#include <cpuid.h>

#define HP_ARCH_NAME "x86_64"
#define HP_ADDRESS_BITS 47
#define HP_SYSCALL_BYTES 2
#define HP_RED_ZONE 128
#define HP_ARCH_MULTIPLE_THREADS 24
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

/* XSAVE leaves the place of the components that the processor lacks as it was. Without any beyond
 * AVX, the registers end where that one does. */
static inline uintptr_t hp_arch_context_end(const ucontext_t *context, uintptr_t frame_end)
{
    enum { MAGIC_AT = 464, IN_USE_AT = 512, AVX_END = 832, UP_TO_AVX = 7, KEYS = 1 << 9 };
    const char *area = (const char *)context->uc_mcontext.fpregs;
    uint64_t in_use;
    if (!area || (uintptr_t)area + AVX_END > frame_end || memcmp(area + MAGIC_AT, "SXPF", 4) != 0)
        return frame_end;
    memcpy(&in_use, area + IN_USE_AT, sizeof in_use);
    return in_use & ~(uint64_t)(UP_TO_AVX | KEYS) ? frame_end : (uintptr_t)area + AVX_END;
}

static inline long hp_arch_context_result(const ucontext_t *context)
{
    return context->uc_mcontext.gregs[REG_RAX];
}

static inline void hp_arch_context_set_result(ucontext_t *context, long result)
{
    context->uc_mcontext.gregs[REG_RAX] = result;
}

/* The word that `mov offset(%rsp or %rbp), %destination` has loaded, if that instruction ends at
 * `end`; or NULL. `destination` is 0 for rax and 6 for rsi. */
static inline const long *hp_arch_loaded_slot(const unsigned char *end, unsigned destination,
                                              uintptr_t sp, uintptr_t fp)
{
    if (end[-1] % 8 || end[-1] > 127)
        return NULL;
    if (!memcmp(end - 5, "\x48\x8b", 2) && end[-3] == (0x44 | destination << 3) && end[-2] == 0x24)
        return (const long *)(sp + end[-1]);
    if (!memcmp(end - 4, "\x48\x8b", 2) && end[-2] == (0x45 | destination << 3) && fp - sp < 256)
        return (const long *)(fp + end[-1]);
    return NULL;
}

/* From 2.41 on, glibc makes its cancellable calls in one function, which takes the number on the
 * stack. It loads that right before the call, or else into rsi for a stub that ends as below. */
static inline long hp_arch_number_on_stack(const unsigned char *pc, uintptr_t sp, uintptr_t fp)
{
    static const char stub[] = "\x48\x89\xf0\x48\x89\xd7\x48\x89\xce\x4c\x89\xc2\x4d\x89\xca\x4c"
                               "\x8b\x44\x24\x08\x4c\x8b\x4c\x24\x10\x4c\x89\x5c\x24\x08\x0f\x05";
    const long *slot = hp_arch_loaded_slot(pc - 2, 0, sp, fp);
    if (pc[-3] == 8 && !memcmp(pc - (sizeof stub - 1), stub, sizeof stub - 1)) {
        const unsigned char *call = *(const unsigned char *const *)sp - 5;
        for (const unsigned char *end = call; !slot && end > call - 32; end--) {
            slot = hp_arch_loaded_slot(end, 6, sp + 8, fp);
            if ((end[-1] & 0xf8) == 0x50 && end[-2] == 0x41) /* push %r8 to %r15 */
                sp += 8;
        }
    }
    return slot && (unsigned long)*slot < 512 ? *slot : -1;
}

/* The result has replaced the number, so that is read from the instructions before the call. */
static inline bool hp_arch_failed_call(const ucontext_t *context, long error, struct hp_call *call)
{
    const greg_t *r = context->uc_mcontext.gregs;
    const unsigned char *pc = (const unsigned char *)r[REG_RIP];
    /* The syscall instruction leaves its return address in rcx. */
    if (r[REG_RAX] != error || r[REG_RCX] != r[REG_RIP] || memcmp(pc - 2, "\x0f\x05", 2) != 0)
        return false;
    *call = (struct hp_call){
        -1, {r[REG_RDI], r[REG_RSI], r[REG_RDX], r[REG_R10], r[REG_R8], r[REG_R9]}};
    /* Behind a REX prefix the same bytes name another register. */
    if (pc[-7] == 0xb8 && (pc[-8] & 0xf1) != 0x41 && !pc[-4] && !pc[-3]) /* mov $number, %eax */
        call->number = pc[-6] | pc[-5] << 8;
    else if (pc[-4] == 0x31 && (pc[-5] & 0xf0) != 0x40 && pc[-3] == 0xc0) /* xor %eax, %eax */
        call->number = 0;
    else
        call->number = hp_arch_number_on_stack(pc, (uintptr_t)r[REG_RSP], (uintptr_t)r[REG_RBP]);
    return call->number >= 0;
}

/* Here too rcx has the address after the instruction. The call will overwrite rcx, so a mark in it
 * lasts exactly until the thread goes on. */
static inline void hp_arch_mark_rewound(ucontext_t *context)
{
    greg_t *r = context->uc_mcontext.gregs;
    if (r[REG_RCX] == r[REG_RIP] + 2 && memcmp((void *)r[REG_RIP], "\x0f\x05", 2) == 0)
        r[REG_RCX] = ~r[REG_RIP];
}

static inline long hp_arch_rewound_call(const ucontext_t *context)
{
    const greg_t *r = context->uc_mcontext.gregs;
    return r[REG_RCX] == ~r[REG_RIP] ? r[REG_RAX] : -1;
}

#define HP_ARCH_FORWARD_THEN(name, hook, then)                                                     \
    __asm__(".text\n.globl " #name "\n.type " #name ", @function\n" #name ":\n"                    \
            ".cfi_startproc\nendbr64\nsubq $56, %rsp\n.cfi_adjust_cfa_offset 56\n"                 \
            "movq %rdi, (%rsp); movq %rsi, 8(%rsp); movq %rdx, 16(%rsp); movq %rcx, 24(%rsp)\n"    \
            "movq %r8, 32(%rsp); movq %r9, 40(%rsp); movq %rax, 48(%rsp)\n"                        \
            "movq %rsp, %rdi\ncall " #hook "\nmovq %rax, %r11\n"                                   \
            "movq (%rsp), %rdi; movq 8(%rsp), %rsi; movq 16(%rsp), %rdx; movq 24(%rsp), %rcx\n"    \
            "movq 32(%rsp), %r8; movq 40(%rsp), %r9; movq 48(%rsp), %rax\n"                        \
            "addq $56, %rsp\n.cfi_adjust_cfa_offset -56\n" then "jmp *%r11\n"                      \
            ".cfi_endproc\n.size " #name ", . - " #name "\n")

#define HP_ARCH_SPILL_BELOW                                                                        \
    "movq %rbx, -640(%rsp); movq %rbp, -632(%rsp); movq %r12, -624(%rsp)\n"                        \
    "movq %r13, -616(%rsp); movq %r14, -608(%rsp); movq %r15, -600(%rsp)\n"

#define HP_ARCH_CALL_ON(name)                                                                      \
    __asm__(".text\n.hidden " #name "\n.globl " #name "\n" #name ":\n.cfi_startproc\nendbr64\n"    \
            "pushq %rbp\n.cfi_def_cfa_offset 16\n.cfi_offset %rbp, -16\n"                          \
            "movq %rsp, %rbp\n.cfi_def_cfa_register %rbp\n"                                        \
            "movq %rdx, %rsp\nxchgq %rdi, %rsi\ncall *%rsi\n"                                      \
            "leave\n.cfi_def_cfa %rsp, 8\nret\n.cfi_endproc\n")

/* Whether there are xmm16 to xmm31. libc's memcpy uses them, and little else does. */
static inline bool hp_arch_has_upper_vectors(void)
{
    enum { AVX512_STATE = 0xe6 };
    unsigned a, b, c, d;
    __cpuid(1, a, b, c, d);
    if (!(c & bit_OSXSAVE))
        return false;
    __asm__ volatile("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    if ((a & AVX512_STATE) != AVX512_STATE)
        return false;
    __cpuid_count(7, 0, a, b, c, d);
    return b & (unsigned)bit_AVX512VL;
}

#define HP_ARCH_CALL_SPILLED(name)                                                                 \
    HP_HIDDEN __attribute__((used)) bool name##_wipes_upper;                                       \
    __attribute__((constructor)) static void name##_start(void)                                    \
    {                                                                                              \
        name##_wipes_upper = hp_arch_has_upper_vectors();                                          \
    }                                                                                              \
    __asm__(".text\n.hidden " #name "\n.globl " #name "\n" #name ":\n.cfi_startproc\nendbr64\n"    \
            ".irp r, rbx, rbp, r12, r13, r14, r15, rsi\n"                                          \
            "pushq %\\r\n.cfi_adjust_cfa_offset 8\n.endr\n"                                        \
            "movq %rsi, %rax\nmovq %rsp, %rsi\ncall *%rax\n"                                       \
            "addq $56, %rsp\n.cfi_adjust_cfa_offset -56\n"                                         \
            ".irp r, ecx, edx, esi, edi, r8d, r9d, r10d, r11d\nxorl %\\r, %\\r\n.endr\n"           \
            ".irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15\n"                       \
            "pxor %xmm\\n, %xmm\\n\n.endr\n"                                                       \
            "cmpb $0, " #name "_wipes_upper(%rip)\nje 2f\n"                                        \
            ".irp n, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31\n"             \
            "vpxord %xmm\\n, %xmm\\n, %xmm\\n\n.endr\n"                                            \
            "2: subq $512, %rsp\n.cfi_adjust_cfa_offset 512\n"                                     \
            "1: movups %xmm0, (%rsp,%rcx); movups %xmm0, 16(%rsp,%rcx); addl $32, %ecx; "          \
            "cmpl $512, %ecx; jb 1b\n"                                                             \
            "addq $512, %rsp\n.cfi_adjust_cfa_offset -512\nret\n.cfi_endproc\n")

#define HP_ARCH_SIGNAL_FRAME_LAGS true

enum { HP_DWARF_FP = 6, HP_DWARF_SP = 7, HP_DWARF_PC = 16 };

static inline uintptr_t *hp_arch_context_register(ucontext_t *context, unsigned number)
{
    static const unsigned char places[] = {REG_RAX, REG_RDX, REG_RCX, REG_RBX, REG_RSI, REG_RDI,
                                           REG_RBP, REG_RSP, REG_R8,  REG_R9,  REG_R10, REG_R11,
                                           REG_R12, REG_R13, REG_R14, REG_R15, REG_RIP};
    return (uintptr_t *)&context->uc_mcontext.gregs[places[number]];
}

static inline bool hp_arch_context_wrote(const ucontext_t *context)
{
    return context->uc_mcontext.gregs[REG_ERR] & 2;
}

#define HP_ARCH_CAN_STEP true
#define HP_TRAP_FLAG 0x100

static inline void hp_arch_context_step(ucontext_t *context, bool on)
{
    greg_t *flags = &context->uc_mcontext.gregs[REG_EFL];
    *flags = on ? *flags | HP_TRAP_FLAG : *flags & ~HP_TRAP_FLAG;
}

HP_INLINE void hp_arch_begin_stepping(void)
{
    __asm__ volatile(
        "leaq -128(%%rsp), %%rsp; pushfq; orq %0, (%%rsp); popfq; leaq 128(%%rsp), %%rsp"
        :
        : "i"(HP_TRAP_FLAG)
        : "cc", "memory");
}

/* A system call could block the signal, or hand the flag to a new thread; pushf would show it. */
static inline enum hp_step hp_arch_next_step(const ucontext_t *context, hp_peek *peek)
{
    unsigned char code[2];
    if (!peek(code, hp_arch_context_pc(context), sizeof code) || code[0] == 0x9c ||
        code[0] == 0xcd || memcmp(code, "\x0f\x05", 2) == 0)
        return HP_STEP_UNFIT;
    return code[0] == 0xf0 ? HP_STEP_ATOMIC : HP_STEP_PLAIN;
}

/* Where an instruction that ends at `end` with a displacement leads. */
static inline uintptr_t hp_arch_displaced(const unsigned char *code_end, uintptr_t end)
{
    int32_t displacement;
    memcpy(&displacement, code_end - 4, 4);
    return end + (uintptr_t)(intptr_t)displacement;
}

static inline uintptr_t hp_arch_callee(uintptr_t return_address, hp_peek *peek)
{
    unsigned char code[11];
    uintptr_t target = 0;
    if (!peek(code, return_address - 6, 6))
        return 0;
    uintptr_t operand = hp_arch_displaced(code + 6, return_address);
    if (code[0] == 0xff && code[1] == 0x15) /* call *slot(%rip) */
        return peek(&target, operand, sizeof target) ? target : 0;
    if (code[1] != 0xe8 || !peek(code, operand, sizeof code))
        return 0;
    size_t at = memcmp(code, "\xf3\x0f\x1e\xfa", 4) == 0 ? 4 : 0; /* endbr64 */
    at += code[at] == 0xf2;                                       /* bnd */
    if (code[at] != 0xff || code[at + 1] != 0x25)                 /* jmp *slot(%rip) */
        return operand;
    operand = hp_arch_displaced(code + at + 6, operand + at + 6);
    return peek(&target, operand, sizeof target) ? target : 0;
}

#endif
