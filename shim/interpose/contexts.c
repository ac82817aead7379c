/* Learns of stacks other than a thread's own: those of makecontext, hp_roots_add and sigaltstack.
 */
#include "collect/round.h"
#include "heap/watch.h"
#include "hp_pool.h"
#include "libc/next.h"
#include "process/handshake.h"
#include "process/handshake_signal.h"
#include "process/process.h"
#include "process/signal_deferral.h"
#include "process/signal_stack.h"
#include "start.h"

/* The caller may have answered the open round without this range, and its last owner may answer
 * without it too, so it is traced first. A round that opens later finds the new owner. */
static bool adopt(struct hp_thread *self, struct hp_range range)
{
    uint64_t mask = hp_defer_signals(hp_mutator_of(self));
    bool traced = range.owner == hp_mutator_of(self) || hp_round_trace_range(&range);
    range.owner = hp_mutator_of(self);
    bool adopted = traced && hp_ranges_put(&range);
    hp_allow_signals(hp_mutator_of(self), mask);
    return adopted;
}

static bool is_known(uintptr_t low, uintptr_t high, struct hp_range *known)
{
    return hp_ranges_find(low, known) && known->low == low && known->high == high;
}

/* Schedulers use a stack again and again, and the kernel is asked about it only once. */
static struct hp_range new_range(const void *base, size_t length, const ucontext_t *context)
{
    struct hp_block block;
    struct hp_range known;
    uintptr_t low = (uintptr_t)base, high = low + length;
    return (struct hp_range){.low = low,
                             .high = high,
                             .context = context,
                             .implicit = context != NULL,
                             .in_heap = hp_marks_find(low, &block),
                             .sparse = is_known(low, high, &known) ? known.sparse
                                                                   : hp_sparse_flag(low, high)};
}

int hp_roots_add(const void *base, size_t length)
{
    struct hp_range known;
    if (!base || !length || (uintptr_t)base + length < length) {
        errno = EINVAL;
        return -1;
    }
    struct hp_thread *self = hp_shim_enter();
    uintptr_t low = (uintptr_t)base;
    if (self && is_known(low, low + length, &known) && known.owner == hp_mutator_of(self) &&
        !known.implicit)
        return 0;
    if (self && adopt(self, new_range(base, length, NULL)))
        return 0;
    errno = ENOMEM;
    return -1;
}

int hp_roots_remove(const void *base)
{
    uint64_t mask = hp_os_sigmask(SIG_BLOCK, UINT64_MAX);
    bool removed = hp_ranges_remove((uintptr_t)base, NULL);
    hp_os_sigmask(SIG_SETMASK, mask);
    if (!removed)
        errno = ENOENT;
    return removed ? 0 : -1;
}

/* The context functions save and load every register, so no frame may come between them and the
 * program. These hooks run before them. */

HP_INTERPOSE(makecontext);
HP_HOOK void *hp_before_makecontext(const long *arguments);
HP_ARCH_FORWARD(makecontext, hp_before_makecontext);

void *hp_before_makecontext(const long *arguments)
{
    const ucontext_t *context = (const ucontext_t *)arguments[0];
    struct hp_thread *self = hp_shim_tracked();
    hp_watch_spare(context->uc_stack.ss_sp);
    hp_signal_stack_note_fibre(context->uc_stack.ss_size);
    if (self && context->uc_stack.ss_size &&
        !adopt(self, new_range(context->uc_stack.ss_sp, context->uc_stack.ss_size, context)))
        hp_process_halt("there is no memory to record a makecontext stack");
    return hp_next_of(&next_makecontext);
}

static void before_switch(const ucontext_t *saved, const ucontext_t *target)
{
    struct hp_thread *self = hp_shim_tracked();
    struct hp_range range;
    bool known = true;
    if (!self)
        return;
    if (saved && !hp_ranges_find((uintptr_t)&range, &range)) {
        hp_mutator_of(self)->left_context = saved;
    } else if (saved && range.context != saved) {
        range.context = saved;
        known = adopt(self, range);
    }
    if (hp_ranges_find(hp_arch_context_sp(target), &range) && range.owner != hp_mutator_of(self))
        known &= adopt(self, range);
    if (!known)
        hp_process_halt("there is no memory to follow a switch of stacks");
}

HP_INTERPOSE(swapcontext);
HP_HOOK void *hp_before_swapcontext(const long *arguments);
HP_ARCH_FORWARD(swapcontext, hp_before_swapcontext);

void *hp_before_swapcontext(const long *arguments)
{
    before_switch((const ucontext_t *)arguments[0], (const ucontext_t *)arguments[1]);
    return hp_next_of(&next_swapcontext);
}

/* An earlier getcontext or setjmp may resume the stack that these leave, with registers that it
 * keeps out of sight. A stack that has been left is read whole, so a copy is put at its end. A
 * signal frame that overwrites the copy has the same registers in it. */
#define LEAVES_STACK(name, first)                                                                  \
    HP_INTERPOSE(name);                                                                            \
    HP_HOOK void *hp_before_##name(const long *arguments);                                         \
    HP_ARCH_FORWARD_THEN(name, hp_before_##name, HP_ARCH_SPILL_BELOW);                             \
    void *hp_before_##name(const long *arguments)                                                  \
    {                                                                                              \
        first;                                                                                     \
        return hp_next_of(&next_##name);                                                           \
    }

LEAVES_STACK(setcontext, before_switch(NULL, (const ucontext_t *)arguments[0]))
LEAVES_STACK(longjmp, (void)arguments)
LEAVES_STACK(_longjmp, (void)arguments)
LEAVES_STACK(siglongjmp, (void)arguments)
LEAVES_STACK(__longjmp_chk, (void)arguments)

HP_INTERPOSE(sigaltstack);
HP_EXPORT int sigaltstack(const stack_t *stack, stack_t *old)
{
    struct hp_thread *self = stack ? hp_shim_tracked() : NULL;
    if (!self || hp_is_vfork_child(self))
        return HP_NEXT(sigaltstack)(stack, old);
    if (hp_os_readable((uintptr_t)&stack->ss_size) && !(stack->ss_flags & SS_DISABLE) &&
        !hp_signal_stack_expect(stack->ss_size))
        hp_handshake_yield(UINT64_MAX); /* a chosen signal cannot be hidden in a handler's mask */
    /* The shim's signal stays off the new stack until that has been judged. */
    uint64_t mask = hp_os_sigmask(SIG_BLOCK, HP_SIGNAL_BIT(hp_handshake_signal()) |
                                                 HP_SIGNAL_BIT(HP_SIGSETXID));
    int result = HP_NEXT(sigaltstack)(stack, old);
    stack_t now;
    if (result == 0 && HP_NEXT(sigaltstack)(NULL, &now) == 0) {
        hp_signal_stack_note(self, &now);
        hp_handshake_renew();
    }
    hp_os_sigmask(SIG_SETMASK, mask);
    return result;
}
