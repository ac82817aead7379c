/* A thread that is blocked is unwound from outside, from the position that the kernel gives, so
 * its call is not disturbed. Only one that is running gets a signal, and unwinds itself. */
#include "thread_backtrace.h"

#include "diagnose_thread.h"
#include "heap/block.h"
#include "options/options.h"
#include "process/handshake.h"

#define WANTED UINT32_MAX
#define PATIENCE (200 * HP_MS)

static bool is_freed(uintptr_t address)
{
    struct hp_block block;
    return hp_block_find(address, &block) && block.seen & HP_FREED;
}

struct hp_pins hp_thread_pins(const struct hp_thread *thread)
{
    struct hp_pins pins =
        hp_thread_has_begun(thread) ? hp_trace_of(thread)->pins : (struct hp_pins){0};
    hp_pins_add_hazards(&pins, thread, is_freed);
    return pins;
}

hp_backtrace_id hp_thread_backtrace(const struct hp_thread *thread)
{
    uint32_t where = atomic_load(&hp_diagnose_of(thread)->where);
    return where == WANTED ? 0 : (hp_backtrace_id)where;
}

static bool is_wanted(const struct hp_thread *thread)
{
    return atomic_load(&hp_diagnose_of(thread)->where) == WANTED &&
           hp_thread_life(thread) == HP_RUNNING;
}

void hp_thread_backtrace_answer(struct hp_thread *self, const ucontext_t *context)
{
    if (is_wanted(self) && !hp_unwinder_may_be_locked(context))
        atomic_store(&hp_diagnose_of(self)->where,
                     hp_backtrace_from((struct hp_origin){.context = context}));
}

/* The frames count if the thread is in the same place afterwards. */
static void look_at(struct hp_thread *thread)
{
    pid_t tid = hp_thread_tid(thread);
    struct hp_origin origin = {0};
    struct hp_callers callers;
    uintptr_t sp, pc;
    if (!hp_os_task_position(tid, &origin.sp, &origin.pc))
        return;
    hp_callers_from(&callers, origin);
    if (hp_os_task_position(tid, &sp, &pc) && sp == origin.sp && pc == origin.pc)
        atomic_store(&hp_diagnose_of(thread)->where, hp_backtrace_keep(&callers));
}

/* Without automatic hazards no call parks, so the kernel must say that the thread is running. */
static bool may_ask(const struct hp_thread *thread)
{
    struct hp_task task;
    return is_wanted(thread) &&
           (hp_tracing() || (hp_os_task(hp_thread_tid(thread), &task) && task.running));
}

void hp_thread_backtrace_survey(void)
{
    if (!hp_unwinder_is_loaded())
        return;
    HP_FOR_EACH_THREAD (thread) {
        const struct hp_mutator *mutator = hp_mutator_of(thread);
        struct hp_pins pins = hp_thread_pins(thread);
        hp_pins_add_explicit(&pins, thread);
        /* A busy thread's automatic hazards change before the dump gets to it. */
        bool holds = pins.total || hp_load(&mutator->unresponsive) ||
                     (hp_list_pending(&hp_heap_of(thread)->list) && hp_tracing() &&
                      hp_load(&mutator->state) < HP_PARKED);
        atomic_store(&hp_diagnose_of(thread)->where, !holds              ? 0
                                                     : thread == hp_self ? hp_backtrace_here()
                                                                         : WANTED);
    }
    uint64_t deadline = hp_os_now() + PATIENCE;
    for (unsigned attempt = 0; hp_os_now() < deadline; attempt++) {
        bool any = false;
        HP_FOR_EACH_THREAD (thread) {
            if (is_wanted(thread))
                look_at(thread);
            any |= is_wanted(thread);
        }
        if (!any)
            break;
        /* One that has only just woken, or is about to sleep, gets a moment. */
        if (attempt >= 4)
            hp_handshake_request(may_ask);
        hp_os_sleep(100 * HP_US * (attempt + 1));
    }
}
