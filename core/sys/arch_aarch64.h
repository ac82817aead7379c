/* What arch.h describes, for aarch64. */
#include "arch_types.h"

#if defined(__aarch64__) && !defined(HP_ARCH_AARCH64_H)
#define HP_ARCH_AARCH64_H

#define HP_ARCH_NAME "aarch64"
#define HP_ADDRESS_BITS 48
#define HP_SYSCALL_BYTES 4
#define HP_RED_ZONE 0
#define HP_ARCH_MULTIPLE_THREADS 0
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

#define HP_ARCH_SPILL_AT_X9                                                                        \
    "stp x19, x20, [x9]; stp x21, x22, [x9, 16]; stp x23, x24, [x9, 32]\n"                         \
    "stp x25, x26, [x9, 48]; stp x27, x28, [x9, 64]; stp x29, x30, [x9, 80]\n"                     \
    "stp d8, d9, [x9, 96]; stp d10, d11, [x9, 112]; stp d12, d13, [x9, 128]\n"                     \
    "stp d14, d15, [x9, 144]\n"
#define HP_ARCH_SPILL_BELOW "sub x9, sp, 768\n" HP_ARCH_SPILL_AT_X9

HP_INLINE uintptr_t hp_arch_spill(uintptr_t (*words)[HP_SPILL_WORDS])
{
    register uintptr_t x9 __asm__("x9") = (uintptr_t)words;
    __asm__ volatile(HP_ARCH_SPILL_AT_X9 "mov x9, sp" : "+r"(x9), "=m"(*words));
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

static inline uintptr_t hp_arch_context_end(const ucontext_t *context, uintptr_t frame_end)
{
    (void)context;
    return frame_end;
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

static inline void hp_arch_mark_rewound(ucontext_t *context)
{
    (void)context;
}

/* Only a handler with SA_SIGINFO gets a context here. */
static inline long hp_arch_rewound_call(const ucontext_t *context)
{
    (void)context;
    return -1;
}

#define HP_ARCH_FORWARD_THEN(name, hook, then)                                                     \
    __asm__(".text\n.p2align 2\n.globl " #name "\n.type " #name ", %function\n" #name ":\n"        \
            ".cfi_startproc\nhint 34\nstp x29, x30, [sp, -80]!\n.cfi_adjust_cfa_offset 80\n"       \
            ".cfi_offset 29, -80\n.cfi_offset 30, -72\n"                                           \
            "stp x0, x1, [sp, 16]; stp x2, x3, [sp, 32]; stp x4, x5, [sp, 48]\n"                   \
            "stp x6, x7, [sp, 64]\nadd x0, sp, 16\nbl " #hook "\nmov x16, x0\n"                    \
            "ldp x0, x1, [sp, 16]; ldp x2, x3, [sp, 32]; ldp x4, x5, [sp, 48]\n"                   \
            "ldp x6, x7, [sp, 64]\nldp x29, x30, [sp], 80\n.cfi_adjust_cfa_offset -80\n"           \
            ".cfi_restore 29\n.cfi_restore 30\n" then "br x16\n"                                   \
            ".cfi_endproc\n.size " #name ", . - " #name "\n")

#define HP_ARCH_CALL_ON(name)                                                                      \
    __asm__(".text\n.p2align 2\n.hidden " #name "\n.globl " #name "\n" #name ":\n.cfi_startproc\n" \
            "hint 34\nstp x29, x30, [sp, -16]!\nmov x29, sp\n.cfi_def_cfa 29, 16\n"                \
            ".cfi_offset 29, -16\n.cfi_offset 30, -8\n"                                            \
            "mov sp, x2\nmov x16, x0\nmov x0, x1\nblr x16\nmov sp, x29\nldp x29, x30, [sp], 16\n"  \
            ".cfi_def_cfa sp, 0\n.cfi_restore 29\n.cfi_restore 30\nret\n.cfi_endproc\n")

#define HP_ARCH_CALL_SPILLED(name)                                                                 \
    __asm__(                                                                                       \
        ".text\n.p2align 2\n.hidden " #name "\n.globl " #name "\n" #name ":\n.cfi_startproc\n"     \
        "hint 34\nsub sp, sp, 160\n.cfi_adjust_cfa_offset 160\nmov x9, sp\n" HP_ARCH_SPILL_AT_X9   \
        ".cfi_offset 30, -72\nmov x16, x1\nmov x1, sp\nblr x16\nldr x30, [sp, 88]\n"               \
        ".cfi_restore 30\nadd sp, sp, 160\n.cfi_adjust_cfa_offset -160\nret\n.cfi_endproc\n")

#define HP_ARCH_SIGNAL_FRAME_LAGS false

enum { HP_DWARF_FP = 29, HP_DWARF_SP = 31, HP_DWARF_PC = 32 };

/* sp and pc follow the 31 general registers. */
static inline uintptr_t *hp_arch_context_register(ucontext_t *context, unsigned number)
{
    return (uintptr_t *)((char *)context + offsetof(ucontext_t, uc_mcontext.regs)) + number;
}

/* The syndrome is in one of the records that follow the registers. */
static inline bool hp_arch_context_wrote(const ucontext_t *context)
{
    const uint32_t syndrome_magic = 0x45535201, write_not_read = 1 << 6;
    uint32_t record[3]; /* its kind, its size and its first word */
    for (const unsigned char *at = context->uc_mcontext.__reserved;; at += record[1]) {
        memcpy(record, at, sizeof record);
        if (record[0] == syndrome_magic || !record[1])
            return record[1] && record[2] & write_not_read;
    }
}

/* Only a debugger may step. */
#define HP_ARCH_CAN_STEP false

static inline void hp_arch_context_step(ucontext_t *context, bool on)
{
    (void)context;
    (void)on;
}

static inline void hp_arch_begin_stepping(void)
{
}

static inline enum hp_step hp_arch_next_step(const ucontext_t *context, hp_peek *peek)
{
    (void)context;
    (void)peek;
    return HP_STEP_UNFIT;
}

static inline uintptr_t hp_arch_signed(uint32_t field, unsigned bits)
{
    uintptr_t sign = (uintptr_t)1 << (bits - 1);
    return ((field & (2 * sign - 1)) ^ sign) - sign;
}

static inline uintptr_t hp_arch_callee(uintptr_t return_address, hp_peek *peek)
{
    uint32_t code[3];
    if (!peek(code, return_address - 4, 4) || code[0] >> 26 != 0x25) /* bl */
        return 0;
    uintptr_t target = return_address - 4 + 4 * hp_arch_signed(code[0], 26);
    if (!peek(code, target, sizeof code))
        return 0;
    size_t at = code[0] == 0xd503245f; /* bti c */
    uint32_t adrp = code[at], ldr = code[at + 1];
    /* adrp x16, page; ldr x17, [x16, offset] */
    if ((adrp & 0x9f00001f) != 0x90000010 || (ldr & 0xffc003ff) != 0xf9400211)
        return target;
    uintptr_t page =
        (target + 4 * at) / 4096 + hp_arch_signed((adrp >> 3 & ~3U) | (adrp >> 29 & 3), 21);
    return peek(&target, page * 4096 + (ldr >> 10 & 0xfff) * sizeof target, sizeof target) ? target
                                                                                           : 0;
}

#endif
