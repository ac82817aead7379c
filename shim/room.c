/* A signal stack is often sized for one frame, and a second one would overflow it. So a handler
 * that may use such a stack starts with the shim's signal blocked, and its trampoline unblocks it
 * if there is room. That also undoes a mask that was filled with memset. Runs in signal handlers.
 */
#include "room.h"

#include <sys/auxv.h>

#include "ask.h"

/* What the shim's handler needs below its frame, and what a handler of the program's may. */
#define OWN_NEED (2 * HP_KIB)
#define PROGRAM_NEED (12 * HP_KIB)
/* Without the matrix registers, which the kernel saves only for a program that has asked. */
#define USUAL_FRAME (4 * HP_KIB)

HP_TLS bool hp_room_was_short;
static _Atomic size_t nested_need; /* set before any signal stack is known */

static size_t largest_frame(void)
{
    size_t size = getauxval(AT_MINSIGSTKSZ);
    return size ? size : USUAL_FRAME;
}

static void put_bit(sigset_t *set, bool value)
{
    uint64_t bit = HP_SIGNAL_BIT(HP_SIGSETXID);
    hp_os_put_mask(set, value ? hp_os_mask_of(set) | bit : hp_os_mask_of(set) & ~bit);
}

void hp_room_reserve(struct sigaction *action)
{
    if (action->sa_flags & SA_ONSTACK)
        put_bit(&action->sa_mask, true);
}

/* The program has both of glibc's signals in a mask, or neither. */
void hp_room_conceal(struct sigaction *action)
{
    if (action->sa_flags & SA_ONSTACK)
        put_bit(&action->sa_mask, hp_os_mask_of(&action->sa_mask) & HP_SIGNAL_BIT(HP_SIGCANCEL));
}

bool hp_room_is_too_small(size_t size)
{
    return size < hp_min(largest_frame(), USUAL_FRAME) + OWN_NEED;
}

size_t hp_room_for_handler(void)
{
    return largest_frame() + OWN_NEED + PROGRAM_NEED;
}

void hp_room_expect_stack(size_t size)
{
    hp_store(&nested_need, hp_room_for_handler());
    /* A chosen signal cannot be hidden in the masks of the program's handlers. */
    if (size < largest_frame() + hp_load(&nested_need))
        hp_ask_yield(UINT64_MAX);
}

void hp_room_enter_handler(void)
{
    const struct hp_shim_thread *me = hp_me();
    uintptr_t sp = (uintptr_t)__builtin_frame_address(0);
    hp_room_was_short = me && sp < me->roots.signal_stack.high &&
                        sp - me->roots.signal_stack.low < hp_load(&nested_need);
    if (!hp_room_was_short)
        hp_os_sigmask(SIG_UNBLOCK, HP_SIGNAL_BIT(HP_SIGSETXID));
}
