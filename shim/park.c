/* The one mechanism behind every wrapped call. A thread's stance moves like this:
 *
 *   ACTIVE -> ASKING -> ASKED      the driver, around its signal; the handler goes back to ACTIVE
 *   ACTIVE <-> PARKED              the thread
 *   PARKED <-> VISITED             the driver, around its trace
 *   VISITED -> WAKING -> PARKED    the thread, which then waits; the driver, which gives up
 *
 * Signals go only to a thread that is ACTIVE, and a thread parks only from ACTIVE, so no signal of
 * the shim's can reach a wrapped call. */
#include "park.h"

#include <unwind.h>

#include "ask.h"
#include "census.h"
#include "fork.h"
#include "pace.h"
#include "resume.h"
#include "room.h"
#include "round.h"

/* False if the thread is parked already, because one wrapped function calls another. */
static bool park(struct hp_roots *roots, uintptr_t sp)
{
    for (unsigned steps = 0;; steps++) {
        uint32_t stance = hp_load(&roots->stance);
        if (stance >= HP_PARKED)
            return false;
        roots->parked_sp = sp;
        if (stance == HP_ACTIVE && atomic_compare_exchange_weak(&roots->stance, &stance, HP_PARKED))
            return true;
        if (stance == HP_ASKED)
            hp_ask_receive(roots);
        else
            hp_os_pause(steps);
    }
}

/* Returns the stance that the thread was in, or HP_WAKING if it has had to wait for a visitor. */
static enum hp_stance unpark(struct hp_roots *roots)
{
    for (enum hp_stance was = HP_PARKED;;) {
        uint32_t stance = atomic_load(&roots->stance);
        if (stance < HP_PARKED)
            return stance;
        if (stance == HP_PARKED) {
            if (atomic_compare_exchange_weak(&roots->stance, &stance, HP_ACTIVE))
                return was;
        } else if (stance == HP_WAKING ||
                   atomic_compare_exchange_weak(&roots->stance, &stance, HP_WAKING)) {
            was = HP_WAKING;
            hp_os_futex_wait(&roots->stance, HP_WAKING);
        }
    }
}

/* Not in the child of a vfork or of a bare fork, where the record is still the parent's. */
static bool is_own(const struct hp_shim_thread *me)
{
    return me && !hp_fork_is_unseen() && !hp_shim_is_guest(me);
}

/* The personality routine of hp_park_around: the unwinder calls it when a cancellation passes
 * through. Unlike a cleanup handler it needs no libgcc, and leaves nothing behind on a longjmp. */
HP_HOOK _Unwind_Reason_Code hp_park_unwound(int version, _Unwind_Action actions);

_Unwind_Reason_Code hp_park_unwound(int version, _Unwind_Action actions)
{
    (void)version;
    if (actions & _UA_CLEANUP_PHASE)
        unpark(&hp_me()->roots);
    return _URC_CONTINUE_UNWIND;
}

HP_NOINLINE long hp_park_around(struct hp_roots *roots, hp_function function, const long *arguments)
{
    const long *a = arguments;
    uintptr_t registers[HP_SPILL_WORDS];
    bool parked = park(roots, hp_arch_spill(&registers));
    hp_race_point();
    __asm__ volatile(".cfi_personality 0x1b, hp_park_unwound");
    long result = function(a[0], a[1], a[2], a[3], a[4], a[5], a[6]);
    /* A thread whose calls are all shorter than its trace would send every visitor away. */
    if (parked && unpark(roots) == HP_WAKING)
        hp_round_answer(hp_shim_of(roots->thread), NULL);
    __asm__ volatile("" : : "m"(registers)); /* the frame outlives the call */
    return result;
}

long hp_park_call(hp_function function, const long a[HP_CALL_ARGUMENTS], enum hp_call_kind kind)
{
    struct hp_shim_thread *me = hp_me();
    if (hp_acquire(&hp_shim_started) && hp_automatic) {
        bool alone = hp_census_alone();
        hp_room_recover();
        if (!me && !alone)
            me = hp_shim_enter();
        if (kind == HP_CALL_IDLE && me && hp_unlikely(me->settle) && is_own(me) &&
            hp_load(&me->roots.stance) < HP_PARKED)
            hp_pace_settle(me);
        if (!alone && is_own(me))
            return hp_park_around(&me->roots, function, a);
    }
    return function(a[0], a[1], a[2], a[3], a[4], a[5], a[6]);
}

/* A handler that leaves by longjmp leaves the thread unparked, which is right. */
void hp_park_run_handler(hp_handler handler, int number, siginfo_t *info, void *context)
{
    struct hp_shim_thread *me = hp_me();
    hp_room_enter_handler();
    if (!is_own(me)) {
        handler(number, info, context);
        return;
    }
    hp_resume_before_handler(number, context);
    uintptr_t sp = me->roots.parked_sp;
    bool was_parked = unpark(&me->roots) >= HP_PARKED, was_in_handler = me->in_handler;
    me->in_handler = true;
    handler(number, info, context);
    /* The handler may have switched contexts, and come back on another thread. */
    __asm__ volatile("" ::: "memory");
    me = hp_me();
    if (!me)
        return;
    me->in_handler = was_in_handler;
    if (was_parked) {
        park(&me->roots, sp);
        return;
    }
    me->roots.parked_sp = sp;
    hp_resume_after_handler(me, context);
}
