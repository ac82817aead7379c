/* Everything that depends on the processor: x86-64 and aarch64. */
#ifndef HP_ARCH_H
#define HP_ARCH_H

/* Each processor defines:
 *
 *   hp_arch_syscall        a system call that leaves errno alone and that nobody can interpose
 *   hp_arch_relax          one step of a spin
 *   hp_arch_spill          stores the registers that survive a call and returns the stack pointer
 *   hp_arch_thread_pointer, hp_arch_static_tls, hp_arch_dtv: where glibc keeps thread-locals
 *   HP_ARCH_MULTIPLE_THREADS  the offset of that flag in the thread descriptor, before glibc 2.32
 *   hp_arch_context_*      fields of an interrupted thread's context; `register` takes DWARF's
 *                          numbers, `end` where they end in the frame, `wrote` describes a fault,
 * and `step` asks for a SIGTRAP after each instruction HP_ARCH_CAN_STEP       whether that works;
 * hp_arch_begin_stepping starts it at once, and hp_arch_next_step says what the next instruction is
 *   HP_ARCH_SIGNAL_FRAME_LAGS  whether libunwind reports a signal frame only once it has left it
 *   hp_arch_callee         the function that was called from a place, past a PLT; 0 if not known
 *   HP_ARCH_CALL_ON        defines `name(function, argument, stack_top)`
 *   HP_ARCH_CALL_SPILLED   defines `name(argument, function)`, which calls `function(argument, sp)`
 *                          with nothing from `sp` up to its caller's frame but the registers;
 *                          on x86-64 it then wipes the scratch registers and the dead frames
 *   hp_arch_failed_call    the system call that has just returned `error` there, if it can be told
 *   hp_arch_mark_rewound   marks a context whose call the kernel is about to make again
 *   hp_arch_rewound_call   the number of the call of a context with that mark, or -1
 *   HP_ARCH_FORWARD_THEN   HP_ARCH_FORWARD, with more instructions before the jump
 *   HP_ARCH_SPILL_BELOW    instructions that store the registers that survive a call, further below
 *                          the stack pointer than a short call reaches */

/* Defines `name`: it calls `hook(arguments)` and jumps to the address that the hook returns, with
 * arguments and return address untouched. */
#define HP_ARCH_FORWARD(name, hook) HP_ARCH_FORWARD_THEN(name, hook, "")

#if defined(__x86_64__)
#include "arch_x86_64.h"
#elif defined(__aarch64__)
#include "arch_aarch64.h"
#else
#error "hpshim supports x86-64 and aarch64"
#endif

#endif
