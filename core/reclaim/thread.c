/* Notices that a thread has exited, and vacates its record. */
#include "thread.h"

#include "sys/os.h"

struct hp_thread *_Atomic hp_threads;
_Atomic size_t hp_thread_records;
_Atomic uint64_t hp_thread_births;
_Atomic size_t hp_helper_threads;
HP_TLS struct hp_thread *hp_self;

pid_t hp_thread_process;

void hp_thread_drop_hazards(struct hp_thread *thread)
{
    for (unsigned i = 0; i < HP_SLOTS; i++)
        __atomic_store_n(&thread->abi.slots[i], NULL, __ATOMIC_RELEASE);
    __atomic_store_n(&thread->abi.section, 0, __ATOMIC_RELEASE);
    __atomic_store_n(&thread->abi.interval, 0, __ATOMIC_RELEASE);
}

void hp_thread_vacate(struct hp_thread *thread, pid_t tid)
{
    if (!hp_thread_change(thread, HP_EXITING, HP_CLAIMED, tid) &&
        !hp_thread_change(thread, HP_RUNNING, HP_CLAIMED, tid))
        return;
    hp_thread_drop_hazards(thread);
    atomic_store(&thread->life, hp_life_of(tid, HP_VACANT));
}

bool hp_thread_reap(struct hp_thread *thread, bool thorough)
{
    pid_t tid = hp_thread_tid(thread);
    struct hp_task task;
    if (thread == hp_self || !tid || !hp_thread_has_begun(thread))
        return false;
    if (!hp_os_thread_gone(tid) &&
        !(thorough && tid == hp_thread_process && hp_os_task(tid, &task) && task.zombie))
        return false;
    /* To a child of vfork(), which shares the records, every thread looks gone. */
    if (hp_os_pid() != hp_thread_process)
        return false;
    hp_race_point();
    hp_thread_vacate(thread, tid);
    return true;
}

bool hp_only_helpers_remain(void)
{
    struct hp_task first;
    size_t helpers = atomic_load(&hp_helper_threads);
    return hp_os_task_count() == 1 + helpers && helpers == atomic_load(&hp_helper_threads) &&
           hp_os_task(hp_os_pid(), &first) && first.zombie;
}

HP_RACY void hp_thread_name(const struct hp_thread *thread, char name[16])
{
    struct hp_task task;
    bool alive = hp_thread_has_begun(thread) && hp_os_task(hp_thread_tid(thread), &task);
    const volatile char *source = alive ? task.name : thread->name;
    for (int i = 0; i < 15; i++)
        name[i] = source[i];
    name[15] = '\0';
}
