/* Remembers the size of the frame at each call that libunwind has been through, so that a path
 * which has been seen before takes two loads a frame. A frame whose size varies leads to a word
 * that is no known return address; libunwind then finds that out, and is asked from then on. */
#include "callers.h"

#include "memo.h"
#include "process/mutator.h"
#include "symbol.h"

#define MAIN_STACK (8 * HP_MIB)

extern void *__libc_stack_end;

/* By return address: the frame's size, above the offset of the next return address in it. */
static struct hp_memo shapes;
enum { UNKNOWN, OUTERMOST, IRREGULAR, SIZE_SHIFT = 24 };

static void add(struct hp_callers *callers, uintptr_t address)
{
    if (callers->count < HP_CALLERS && !hp_is_shim_code(address))
        callers->addresses[callers->count++] = address;
}

static void collect(const struct hp_frames *frames, void *callers)
{
    for (size_t i = 0; i < frames->count; i++)
        add(callers, frames->frames[i].pc - !frames->frames[i].interrupted);
}

/* The end of the stack at `sp`, if that is known to be readable up to there; otherwise 0. */
static uintptr_t top_of_stack(uintptr_t sp)
{
    const struct hp_mutator *mutator = hp_mutator_of(hp_self);
    if (mutator && mutator->stack_is_exact)
        return hp_bounds_hold(mutator->stack, sp) ? mutator->stack.high : 0;
    return (uintptr_t)__libc_stack_end - sp < MAIN_STACK ? (uintptr_t)__libc_stack_end : 0;
}

static uint64_t shape_of(struct hp_frame frame, struct hp_frame caller)
{
    uintptr_t size = caller.sp - frame.sp;
    if (caller.interrupted || size >> SIZE_SHIFT || caller.sp > top_of_stack(frame.sp))
        return IRREGULAR;
    for (uintptr_t at = caller.sp; (at -= sizeof at) >= frame.sp;)
        if (*(const uintptr_t *)at == caller.pc)
            return size << SIZE_SHIFT | (at - frame.sp);
    return IRREGULAR;
}

static void learn(const struct hp_frames *frames, void *callers)
{
    collect(frames, callers);
    for (size_t i = 0; i + !frames->complete < frames->count; i++) {
        struct hp_frame frame = frames->frames[i];
        if (frame.interrupted || !top_of_stack(frame.sp))
            continue;
        uint64_t shape = i + 1 < frames->count ? shape_of(frame, frames->frames[i + 1]) : OUTERMOST;
        uint64_t known = hp_memo_get(&shapes, frame.pc);
        if (known != shape)
            hp_memo_put(&shapes, frame.pc, known == UNKNOWN ? shape : IRREGULAR);
    }
}

static bool retrace(struct hp_callers *callers, uintptr_t pc, uintptr_t sp)
{
    uintptr_t top = top_of_stack(sp);
    for (callers->count = 0; top && callers->count < HP_CALLERS;) {
        uint64_t shape = sp < top ? hp_memo_get(&shapes, pc) : OUTERMOST;
        uintptr_t slot = sp + shape % (1 << SIZE_SHIFT);
        add(callers, pc - 1);
        if (shape <= IRREGULAR || slot >= top)
            return shape == OUTERMOST;
        pc = *(const uintptr_t *)slot;
        sp += shape >> SIZE_SHIFT;
    }
    return top;
}

/* Retracing what has just been learnt gives a path the same frames the first time as later. */
HP_NOINLINE void hp_callers_here(struct hp_callers *callers)
{
    uintptr_t pc = (uintptr_t)__builtin_return_address(0), sp = (uintptr_t)__builtin_dwarf_cfa();
    if (retrace(callers, pc, sp))
        return;
    struct hp_callers unwound = {0};
    hp_unwind((struct hp_origin){0}, learn, &unwound);
    if (!retrace(callers, pc, sp))
        *callers = unwound;
}

void hp_callers_from(struct hp_callers *callers, struct hp_origin origin)
{
    callers->count = 0;
    hp_unwind(origin, collect, callers);
    uintptr_t pc = origin.context ? hp_arch_context_pc(origin.context) : origin.pc;
    if (!callers->count)
        add(callers, pc);
}

void hp_callers_forget(void)
{
    atomic_fetch_add(&shapes.era, 1);
}
