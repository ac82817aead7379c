/* The life of a thread record: registration, exit, reuse and fork. */
#include "thread.h"

#include <pthread.h>
#include <string.h>
#include <sys/prctl.h>

#include "arena.h"
#include "core.h"
#include "fence.h"
#include "hazards.h"
#include "options.h"
#include "os.h"
#include "sanitizer.h"

struct hp_thread *_Atomic hp_threads;
_Atomic size_t hp_thread_records;
_Atomic uint64_t hp_thread_births;
HP_TLS struct hp_thread *hp_self;

static pthread_key_t exit_key;
static atomic_bool have_exit_key;
static pid_t process; /* whose threads the records describe */
static struct hp_thread *_Atomic reap_cursor;

static uint64_t life_of(pid_t tid, enum hp_life life)
{
    return (uint64_t)tid << 8 | life;
}

static bool change(struct hp_thread *thread, enum hp_life from, enum hp_life to, pid_t tid)
{
    uint64_t expected = life_of(tid, from);
    return hp_load(&thread->life) == expected &&
           atomic_compare_exchange_strong(&thread->life, &expected, life_of(tid, to));
}

/* Guards stay: they may have been handed to another thread. */
static void drop_hazards(struct hp_thread *thread)
{
    for (unsigned i = 0; i < HP_SLOTS; i++)
        __atomic_store_n(&thread->abi.slots[i], NULL, __ATOMIC_RELEASE);
    __atomic_store_n(&thread->abi.section, 0, __ATOMIC_RELEASE);
}

void hp_thread_vacate(struct hp_thread *thread, pid_t tid)
{
    if (!change(thread, HP_EXITING, HP_CLAIMED, tid) &&
        !change(thread, HP_RUNNING, HP_CLAIMED, tid))
        return;
    drop_hazards(thread);
    atomic_store(&thread->life, life_of(tid, HP_VACANT));
}

bool hp_thread_reap(struct hp_thread *thread, bool thorough)
{
    pid_t tid = hp_thread_tid(thread);
    struct hp_task task;
    if (thread == hp_self || !tid || !hp_thread_has_begun(thread))
        return false;
    if (!hp_os_thread_gone(tid) &&
        !(thorough && tid == process && hp_os_task(tid, &task) && task.zombie))
        return false;
    /* To a child of vfork(), which shares the records, every thread looks gone. */
    if (hp_os_pid() != process)
        return false;
    hp_race_point();
    hp_thread_vacate(thread, tid);
    return true;
}

static bool take_vacant(struct hp_thread *thread)
{
    return change(thread, HP_VACANT, HP_CLAIMED, hp_thread_tid(thread));
}

static struct hp_thread *reuse(void)
{
    enum { PROBES = 2 };
    HP_FOR_EACH_THREAD (thread) {
        if (hp_thread_life(thread) == HP_EXITING)
            hp_thread_reap(thread, false);
        if (take_vacant(thread))
            return thread;
    }
    /* A thread that registers in its last destructor never says that it is exiting. Looking at
     * a few records for each new one keeps those in proportion. */
    for (int i = 0; i < PROBES; i++) {
        struct hp_thread *thread = hp_acquire(&reap_cursor);
        if (!thread && !(thread = atomic_load(&hp_threads)))
            break;
        hp_release(&reap_cursor, thread->next);
        if (hp_thread_reap(thread, false) && take_vacant(thread))
            return thread;
    }
    return NULL;
}

static void prepare(struct hp_thread *thread)
{
    hp_store(&thread->birth, UINT64_MAX);
    if (hp_host->thread_claimed)
        hp_host->thread_claimed(thread);
}

static struct hp_thread *create(void)
{
    struct hp_thread *thread = hp_arena_alloc(hp_host->thread_size);
    if (!thread)
        return NULL;
    thread->abi.clock = &hp_clock.now;
    hp_guards_init(thread->abi.guards, HP_ABI_GUARDS);
    atomic_init(&thread->life, life_of(0, HP_CLAIMED));
    /* Before others can find the record: they may look at the host's part of it. */
    prepare(thread);
    atomic_fetch_add(&hp_thread_records, 1);
    hp_link(&hp_threads, thread, next);
    hp_race_point();
    hp_fence_join(thread);
    return thread;
}

struct hp_thread *hp_thread_claim(void)
{
    struct hp_thread *thread = reuse();
    if (!thread)
        return create();
    prepare(thread);
    return thread;
}

void hp_thread_announce(struct hp_thread *thread)
{
    atomic_store(&thread->life, life_of(0, HP_STARTING));
}

void hp_thread_abandon(struct hp_thread *thread)
{
    atomic_store(&thread->life, life_of(0, HP_VACANT));
}

/* The record's last thread is gone, which orders its accesses before these; but only the kernel
 * has seen that. */
HP_RACY static void reset(struct hp_thread *thread)
{
    thread->abi.depth = 0;
    thread->destructor_calls = 0;
    thread->in_callback = thread->ours = false;
    thread->name[0] = '\0';
}

void hp_thread_enter(struct hp_thread *thread, uint64_t *mask)
{
    hp_sanitizer_acquire(&thread->life);
    reset(thread);
    hp_self = thread;
    atomic_store(&thread->life, life_of(hp_os_tid(), HP_RUNNING));
    atomic_store(&thread->birth, atomic_fetch_add(&hp_thread_births, 1) + 1);
    if (have_exit_key)
        pthread_setspecific(exit_key, thread);
    if (hp_host->thread_entered)
        *mask &= ~hp_host->thread_entered(thread);
}

struct hp_thread *hp_thread_register(void)
{
    /* A handler that ran in between would register the thread a second time. */
    uint64_t mask = hp_os_sigmask(SIG_BLOCK, UINT64_MAX);
    struct hp_thread *thread = hp_self;
    if (!thread && (thread = hp_thread_claim()))
        hp_thread_enter(thread, &mask);
    hp_os_sigmask(SIG_SETMASK, mask);
    return thread;
}

/* Other destructors may still rely on the thread's hazards, so they are dropped in the last
 * round of destructors but one. ThreadSanitizer takes the thread down in the last, and crashes if
 * it is called afterwards; a thread that registered in the first round would get that far. So
 * under it there is one call fewer, and the hazards stay until the thread is gone. */
static void on_exit_key(void *record)
{
    enum { LAST_CALL = 3 };
    struct hp_thread *thread = record;
    pid_t tid = hp_thread_tid(thread);
    if (hp_host->thread_exiting)
        hp_host->thread_exiting(thread);
    if (!thread->destructor_calls && hp_options.stats[0])
        prctl(PR_GET_NAME, thread->name);
    hp_sanitizer_release(&thread->life);
    bool sanitized = __tsan_release;
    if (++thread->destructor_calls + sanitized < LAST_CALL)
        pthread_setspecific(exit_key, thread);
    else if (!sanitized)
        drop_hazards(thread);
    atomic_store(&thread->life, life_of(tid, HP_EXITING));
}

void hp_thread_start_registry(void)
{
    process = hp_os_pid();
    /* Without a key, exits are still noticed, only later. */
    have_exit_key = pthread_key_create(&exit_key, on_exit_key) == 0;
}

void hp_thread_stop_registry(void)
{
    /* Threads may still start, and the key's number may go to another library. */
    if (atomic_exchange(&have_exit_key, false))
        pthread_key_delete(exit_key);
}

void hp_thread_after_fork(void)
{
    process = hp_os_pid();
    HP_FOR_EACH_THREAD (thread) {
        if (thread == hp_self) {
            atomic_store(&thread->life, life_of(hp_os_tid(), hp_thread_life(thread)));
        } else if (hp_thread_life(thread) != HP_VACANT) {
            drop_hazards(thread);
            hp_guards_forget(thread);
            atomic_store(&thread->life, life_of(hp_thread_tid(thread), HP_VACANT));
        }
    }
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
