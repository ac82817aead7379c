/* Learns of signal stacks, and judges whether the shim's signal may use them. The program may count
 * on its own only ever serving one crash. */
#include "altstack.h"

#include "ask.h"
#include "fence.h"
#include "next.h"
#include "room.h"
#include "watch.h"

enum fitness { FIT, DOUBTFUL, TOO_SMALL };

static _Atomic uint64_t worst; /* of all the signal stacks that there have been */
static atomic_bool has_small_fibre;

/* Go can be told by the handler with which it preempts. */
static bool has_go(void)
{
    struct hp_sigaction action;
    return hp_ask_signal() != SIGURG && hp_os_get_action(SIGURG, &action) &&
           hp_os_is_function(action.handler) && action.flags & SA_ONSTACK;
}

/* Go and small coroutines run on stacks that have no room for a signal frame. Beside them, a signal
 * stack that is only doubtful is the lesser risk. */
unsigned long hp_altstack_flag(void)
{
    uint64_t fitness = atomic_load(&worst);
    return fitness == FIT || (fitness == DOUBTFUL && (hp_load(&has_small_fibre) || has_go()))
               ? SA_ONSTACK
               : 0;
}

void hp_altstack_note_fibre(size_t size)
{
    if (size < hp_room_for_handler())
        hp_store(&has_small_fibre, true);
}

static void judge(enum fitness fitness)
{
    hp_raise(&worst, fitness);
    hp_ask_renew();
}

static bool overlap(struct hp_span_of_memory a, struct hp_span_of_memory b)
{
    return a.low < b.high && b.low < a.high;
}

static bool is_shared(const struct hp_shim_thread *me)
{
    /* Orders the store of this thread's stack before the loads of the others'. Pairs with itself:
     * of two threads that install one buffer at once, one sees the other. */
    hp_fence();
    HP_FOR_EACH_THREAD (thread)
        if (thread != &me->core && hp_thread_has_begun(thread) &&
            overlap(hp_shim_of(thread)->roots.signal_stack, me->roots.signal_stack) &&
            !hp_thread_reap(thread, false))
            return true;
    return false;
}

static void note_stack(struct hp_shim_thread *me, const stack_t *stack)
{
    uintptr_t low = (uintptr_t)stack->ss_sp;
    hp_watch_spare(stack->ss_sp);
    me->roots.signal_stack = (struct hp_span_of_memory){low, low + stack->ss_size};
    /* An array in a frame may stay installed after its function has returned. */
    struct hp_span_of_memory frames = {(uintptr_t)__builtin_frame_address(0), me->roots.home.high};
    bool in_a_frame = hp_span_holds(me->roots.home, frames.low) && hp_span_holds(frames, low);
    if (!stack->ss_size)
        return;
    if (hp_room_is_too_small(stack->ss_size))
        judge(TOO_SMALL);
    else if (in_a_frame || is_shared(me))
        judge(DOUBTFUL);
}

HP_INTERPOSE(sigaltstack);
HP_EXPORT int sigaltstack(const stack_t *stack, stack_t *old)
{
    struct hp_shim_thread *me = stack ? hp_shim_tracked() : NULL;
    if (!me || hp_shim_is_guest(me))
        return HP_NEXT(sigaltstack)(stack, old);
    if (hp_os_readable((uintptr_t)&stack->ss_size) && !(stack->ss_flags & SS_DISABLE))
        hp_room_expect_stack(stack->ss_size);
    /* The shim's signal stays off the new stack until that has been judged. */
    uint64_t mask =
        hp_os_sigmask(SIG_BLOCK, HP_SIGNAL_BIT(hp_ask_signal()) | HP_SIGNAL_BIT(HP_SIGSETXID));
    int result = HP_NEXT(sigaltstack)(stack, old);
    stack_t now;
    if (result == 0 && HP_NEXT(sigaltstack)(NULL, &now) == 0)
        note_stack(me, &now);
    hp_os_sigmask(SIG_SETMASK, mask);
    return result;
}
