/* Runs a signal handler of the program's. */
#include "handler.h"

#include "park.h"
#include "restart.h"
#include "signal_stack.h"

/* A handler that leaves by longjmp leaves the thread unparked, which is right. */
void hp_handler_run(hp_handler handler, int number, siginfo_t *info, void *context)
{
    struct hp_thread *self = hp_self;
    hp_signal_stack_enter_handler();
    if (!hp_may_park(self)) {
        handler(number, info, context);
        return;
    }
    hp_restart_before_handler(number, context);
    uintptr_t sp = hp_mutator_of(self)->parked_sp;
    bool was_parked = hp_unpark(hp_mutator_of(self)) >= HP_PARKED,
         was_in_handler = hp_process_of(self)->in_handler;
    hp_process_of(self)->in_handler = true;
    handler(number, info, context);
    /* The handler may have switched contexts, and come back on another thread. */
    __asm__ volatile("" ::: "memory");
    self = hp_self;
    if (!self)
        return;
    hp_process_of(self)->in_handler = was_in_handler;
    if (was_parked) {
        hp_park(hp_mutator_of(self), sp);
        return;
    }
    hp_mutator_of(self)->parked_sp = sp;
    hp_restart_after_handler(self, context);
}
