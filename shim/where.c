/* A thread that is blocked is unwound from outside, from the position that the kernel gives, so
 * its call is not disturbed. Only one that is running gets a signal, and unwinds itself. */
#include "where.h"

#include "round.h"

#define WANTED UINT32_MAX
#define PATIENCE (200 * HP_MS)

hp_backtrace_id hp_where_is(const struct hp_shim_thread *thread)
{
    uint32_t where = atomic_load(&thread->where);
    return where == WANTED ? 0 : (hp_backtrace_id)where;
}

static bool is_wanted(const struct hp_shim_thread *thread)
{
    return atomic_load(&thread->where) == WANTED && hp_thread_life(&thread->core) == HP_RUNNING;
}

void hp_where_answer(struct hp_shim_thread *me, const ucontext_t *context)
{
    if (is_wanted(me) && !hp_unwinder_may_be_locked(context))
        atomic_store(&me->where, hp_backtrace_from((struct hp_origin){.context = context}));
}

/* The frames count if the thread is in the same place afterwards. */
static void look_at(struct hp_shim_thread *thread)
{
    pid_t tid = hp_thread_tid(&thread->core);
    struct hp_origin origin = {0};
    struct hp_callers callers;
    uintptr_t sp, pc;
    if (!hp_os_task_position(tid, &origin.sp, &origin.pc))
        return;
    hp_callers_from(&callers, origin);
    if (hp_os_task_position(tid, &sp, &pc) && sp == origin.sp && pc == origin.pc)
        atomic_store(&thread->where, hp_backtrace_keep(&callers));
}

/* Without automatic hazards no call parks, so the kernel must say that the thread is running. */
static bool may_ask(const struct hp_shim_thread *thread)
{
    struct hp_task task;
    return is_wanted(thread) &&
           (hp_automatic || (hp_os_task(hp_thread_tid(&thread->core), &task) && task.running));
}

void hp_where_survey(void)
{
    if (!hp_unwinder_is_loaded())
        return;
    HP_FOR_EACH_THREAD (thread) {
        const struct hp_roots *roots = &hp_shim_of(thread)->roots;
        /* A busy thread's automatic hazards change before the dump gets to it. */
        bool holds = hp_pins_of(thread).total || hp_load(&roots->unresponsive) ||
                     (hp_load(&roots->freeing) && hp_load(&roots->stance) < HP_PARKED);
        atomic_store(&hp_shim_of(thread)->where, !holds              ? 0
                                                 : thread == hp_self ? hp_backtrace_here()
                                                                     : WANTED);
    }
    uint64_t deadline = hp_os_now() + PATIENCE;
    for (unsigned attempt = 0; hp_os_now() < deadline; attempt++) {
        bool any = false;
        HP_FOR_EACH_THREAD (thread) {
            if (is_wanted(hp_shim_of(thread)))
                look_at(hp_shim_of(thread));
            any |= is_wanted(hp_shim_of(thread));
        }
        if (!any)
            break;
        /* One that has only just woken, or is about to sleep, gets a moment. */
        if (attempt >= 4)
            hp_drive_ask(may_ask);
        hp_os_sleep(100 * HP_US * (attempt + 1));
    }
}
