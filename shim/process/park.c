/* The one mechanism behind every wrapped call. A thread's state moves like this:
 *
 *   ACTIVE -> ASKING -> ASKED      the coordinator, around its signal; the handler goes back to
 * ACTIVE ACTIVE <-> PARKED              the thread PARKED <-> VISITED             the coordinator,
 * around its trace VISITED -> WAKING -> PARKED    the thread, which then waits; the coordinator,
 * which gives up
 *
 * Signals go only to a thread that is ACTIVE, and a thread parks only from ACTIVE, so no signal of
 * the shim's can reach a wrapped call. */
#include "park.h"

#include <unwind.h>

#include "handshake_signal.h"
#include "libc/next.h"
#include "reclaim/hazards.h"

bool hp_park(struct hp_mutator *mutator, uintptr_t sp)
{
    for (unsigned steps = 0;; steps++) {
        uint32_t state = hp_load(&mutator->state);
        if (state >= HP_PARKED)
            return false;
        mutator->parked_sp = sp;
        hp_store(&mutator->parked_at, UINT64_MAX);
        if (state == HP_ACTIVE &&
            atomic_compare_exchange_weak(&mutator->state, &state, HP_PARKED)) {
            /* A handler may run in between, and park again at a later time. */
            atomic_compare_exchange_strong(&mutator->parked_at, &(uint64_t){UINT64_MAX},
                                           hp_clock_read());
            return true;
        }
        if (state == HP_SIGNALLED)
            hp_handshake_receive(mutator);
        else
            hp_os_pause(steps);
    }
}

enum hp_mutator_state hp_unpark(struct hp_mutator *mutator)
{
    for (enum hp_mutator_state was = HP_PARKED;;) {
        uint32_t state = atomic_load(&mutator->state);
        if (state < HP_PARKED)
            return state;
        if (state == HP_PARKED) {
            if (atomic_compare_exchange_weak(&mutator->state, &state, HP_ACTIVE))
                return was;
        } else if (state == HP_WAKING ||
                   atomic_compare_exchange_weak(&mutator->state, &state, HP_WAKING)) {
            was = HP_WAKING;
            hp_os_futex_wait(&mutator->state, HP_WAKING, 0);
        }
    }
}

/* The personality routine of hp_park_around: the unwinder calls it when a cancellation passes
 * through. Unlike a cleanup handler it needs no libgcc, and leaves nothing behind on a longjmp. */
HP_HOOK _Unwind_Reason_Code hp_park_unwound(int version, _Unwind_Action actions);

_Unwind_Reason_Code hp_park_unwound(int version, _Unwind_Action actions)
{
    (void)version;
    if (actions & _UA_CLEANUP_PHASE)
        hp_unpark(hp_mutator_of(hp_self));
    return _URC_CONTINUE_UNWIND;
}

HP_NOINLINE long hp_park_around(struct hp_mutator *mutator, hp_function function,
                                const long *arguments, bool *woke)
{
    const long *a = arguments;
    uintptr_t registers[HP_SPILL_WORDS];
    bool parked = hp_park(mutator, hp_arch_spill(&registers));
    hp_race_point();
    __asm__ volatile(".cfi_personality 0x1b, hp_park_unwound");
    long result = function(a[0], a[1], a[2], a[3], a[4], a[5], a[6]);
    *woke = parked && hp_unpark(mutator) == HP_WAKING;
    __asm__ volatile("" : : "m"(registers)); /* the frame outlives the call */
    return result;
}

bool hp_park_hold(struct hp_mutator *mutator)
{
    uint32_t state = HP_PARKED;
    return hp_load(&mutator->state) == state &&
           atomic_compare_exchange_strong(&mutator->state, &state, HP_VISITED);
}

void hp_park_release(struct hp_mutator *mutator)
{
    if (atomic_exchange(&mutator->state, HP_PARKED) == HP_WAKING)
        hp_os_futex_wake(&mutator->state, INT32_MAX);
}
