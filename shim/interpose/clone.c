/* Hooks that run before clone and vfork. Those return twice, so no frame may come between. */
#include "clone.h"

#include <sched.h>

#include "libc/next.h"
#include "process/mutator.h"
#include "process/process.h"
#include "start.h"

void hp_clone_note(unsigned long flags)
{
    if (!(flags & CLONE_VM))
        return;
    hp_fork_catch_up();
    struct hp_thread *self = hp_shim_enter();
    if (self && !(flags & CLONE_SETTLS))
        hp_process_of(self)->shares_memory = true;
    if (self && flags & CLONE_THREAD)
        hp_process_note_clone();
}

HP_INTERPOSE(clone);
HP_HOOK void *hp_before_clone(const long *arguments);
HP_ARCH_FORWARD(clone, hp_before_clone);

void *hp_before_clone(const long *arguments)
{
    hp_clone_note((unsigned)arguments[2]);
    return hp_next_of(&next_clone);
}

HP_INTERPOSE(vfork);
HP_HOOK void *hp_before_vfork(void);
HP_ARCH_FORWARD(vfork, hp_before_vfork);

void *hp_before_vfork(void)
{
    hp_clone_note(CLONE_VM);
    return hp_next_of(&next_vfork);
}
