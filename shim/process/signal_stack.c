/* Judges whether the shim's signal may use the program's signal stacks; the program may count on
 * one only ever serving one crash. Runs in signal handlers.
 *
 * A signal stack is often sized for one frame, and a second one would overflow it. So a handler
 * that may use such a stack starts with the shim's signal blocked, and its trampoline unblocks it
 * if there is room. That also undoes a mask that was filled with memset. */
#include "signal_stack.h"

#include <sys/auxv.h>

#include "handshake_signal.h"
#include "heap/watch.h"
#include "reclaim/fence.h"

/* What the shim's handler needs below its frame, and what a handler of the program's may. */
#define OWN_NEED (2 * HP_KIB)
#define PROGRAM_NEED (12 * HP_KIB)
/* Without the matrix registers, which the kernel saves only for a program that has asked. */
#define USUAL_FRAME (4 * HP_KIB)

HP_TLS bool hp_signal_stack_was_short;
static _Atomic size_t nested_need; /* set before any signal stack is known */

static size_t largest_frame(void)
{
    size_t size = getauxval(51); /* AT_MINSIGSTKSZ, which older headers lack */
    return size ? size : USUAL_FRAME;
}

static void put_bit(sigset_t *set, bool value)
{
    uint64_t bit = HP_SIGNAL_BIT(HP_SIGSETXID);
    hp_os_put_mask(set, value ? hp_os_mask_of(set) | bit : hp_os_mask_of(set) & ~bit);
}

void hp_signal_stack_reserve(struct sigaction *action)
{
    if (action->sa_flags & SA_ONSTACK)
        put_bit(&action->sa_mask, true);
}

/* The program has both of glibc's signals in a mask, or neither. */
void hp_signal_stack_conceal(struct sigaction *action)
{
    if (action->sa_flags & SA_ONSTACK)
        put_bit(&action->sa_mask, hp_os_mask_of(&action->sa_mask) & HP_SIGNAL_BIT(HP_SIGCANCEL));
}

bool hp_signal_stack_is_too_small(size_t size)
{
    return size < hp_min(largest_frame(), USUAL_FRAME) + OWN_NEED;
}

size_t hp_stack_for_handler(void)
{
    return largest_frame() + OWN_NEED + PROGRAM_NEED;
}

bool hp_signal_stack_expect(size_t size)
{
    hp_store(&nested_need, hp_stack_for_handler());
    return size >= largest_frame() + hp_load(&nested_need);
}

void hp_signal_stack_enter_handler(void)
{
    const struct hp_thread *self = hp_self;
    uintptr_t sp = (uintptr_t)__builtin_frame_address(0);
    hp_signal_stack_was_short = self && sp < hp_mutator_of(self)->signal_stack.high &&
                                sp - hp_mutator_of(self)->signal_stack.low < hp_load(&nested_need);
    if (!hp_signal_stack_was_short)
        hp_os_sigmask(SIG_UNBLOCK, HP_SIGNAL_BIT(HP_SIGSETXID));
}

enum fitness { FIT, DOUBTFUL, TOO_SMALL };

static _Atomic uint64_t worst; /* of all the signal stacks that there have been */
static atomic_bool has_small_fibre;

/* Go can be told by the handler with which it preempts. */
static bool has_go(void)
{
    struct hp_sigaction action;
    return hp_handshake_signal() != SIGURG && hp_os_get_action(SIGURG, &action) &&
           hp_os_is_function(action.handler) && action.flags & SA_ONSTACK;
}

/* Go and small coroutines run on stacks that have no room for a signal frame. Beside them, a signal
 * stack that is only doubtful is the lesser risk. */
unsigned long hp_signal_stack_flag(void)
{
    uint64_t fitness = atomic_load(&worst);
    return fitness == FIT || (fitness == DOUBTFUL && (hp_load(&has_small_fibre) || has_go()))
               ? SA_ONSTACK
               : 0;
}

void hp_signal_stack_note_fibre(size_t size)
{
    if (size < hp_stack_for_handler())
        hp_store(&has_small_fibre, true);
}

static bool overlap(struct hp_bounds a, struct hp_bounds b)
{
    return a.low < b.high && b.low < a.high;
}

static bool is_shared(const struct hp_thread *self)
{
    /* Orders the store of this thread's stack before the loads of the others'. Pairs with itself:
     * of two threads that install one buffer at once, one sees the other. */
    hp_fence();
    HP_FOR_EACH_THREAD (thread)
        if (thread != self && hp_thread_has_begun(thread) &&
            overlap(hp_mutator_of(thread)->signal_stack, hp_mutator_of(self)->signal_stack) &&
            !hp_thread_reap(thread, false))
            return true;
    return false;
}

void hp_signal_stack_note(struct hp_thread *self, const stack_t *stack)
{
    uintptr_t low = (uintptr_t)stack->ss_sp;
    hp_watch_spare(stack->ss_sp);
    hp_mutator_of(self)->signal_stack = (struct hp_bounds){low, low + stack->ss_size};
    /* An array in a frame may stay installed after its function has returned. */
    struct hp_bounds frames = {(uintptr_t)__builtin_frame_address(0),
                               hp_mutator_of(self)->stack.high};
    bool in_a_frame =
        hp_bounds_hold(hp_mutator_of(self)->stack, frames.low) && hp_bounds_hold(frames, low);
    if (!stack->ss_size)
        return;
    if (hp_signal_stack_is_too_small(stack->ss_size))
        hp_raise(&worst, TOO_SMALL);
    else if (in_a_frame || is_shared(self))
        hp_raise(&worst, DOUBTFUL);
}
