/* Registers threads: gives each a record, and follows it to its exit and through a fork. */
#include "registry.h"

#include <pthread.h>
#include <sys/prctl.h>

#include "fence.h"
#include "guards.h"
#include "hazards.h"
#include "options/options.h"
#include "sys/arena.h"
#include "sys/os.h"
#include "sys/sanitizer.h"

static struct hp_thread_hooks hooks; /* written once, at start */
static pthread_key_t exit_key;
static atomic_bool have_exit_key;
static struct hp_thread *_Atomic reap_cursor;

static bool take_vacant(struct hp_thread *thread)
{
    return hp_thread_change(thread, HP_VACANT, HP_CLAIMED, hp_thread_tid(thread));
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
    if (hooks.claimed)
        hooks.claimed(thread);
}

static struct hp_thread *create(void)
{
    struct hp_thread *thread = hp_arena_alloc(hooks.size);
    if (!thread)
        return NULL;
    thread->abi.clock = &hp_clock.now;
    hp_guards_init(thread->abi.guards, HP_ABI_GUARDS);
    atomic_init(&thread->life, hp_life_of(0, HP_CLAIMED));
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
    atomic_store(&thread->life, hp_life_of(0, HP_STARTING));
}

void hp_thread_abandon(struct hp_thread *thread)
{
    atomic_store(&thread->life, hp_life_of(0, HP_VACANT));
}

/* The record's last thread is gone, which orders its accesses before these; but only the kernel
 * has seen that. */
HP_RACY static void reset(struct hp_thread *thread)
{
    thread->abi.depth = thread->abi.interval_depth = 0;
    thread->destructor_calls = 0;
    thread->in_callback = thread->scans_itself = thread->internal = false;
    thread->name[0] = '\0';
}

void hp_thread_enter(struct hp_thread *thread, uint64_t *mask)
{
    hp_sanitizer_acquire(&thread->life);
    reset(thread);
    hp_self = thread;
    atomic_store(&thread->life, hp_life_of(hp_os_tid(), HP_RUNNING));
    atomic_store(&thread->birth, atomic_fetch_add(&hp_thread_births, 1) + 1);
    if (have_exit_key)
        pthread_setspecific(exit_key, thread);
    if (hooks.entered)
        *mask &= ~hooks.entered(thread);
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
    struct hp_thread *thread = record;
    pid_t tid = hp_thread_tid(thread);
    if (hooks.exiting)
        hooks.exiting(thread);
    if (!thread->destructor_calls && hp_options.stats[0])
        prctl(PR_GET_NAME, thread->name);
    hp_sanitizer_release(&thread->life);
    bool sanitized = __tsan_release;
    if (++thread->destructor_calls + sanitized < HP_LAST_EXIT_CALL)
        pthread_setspecific(exit_key, thread);
    else if (!sanitized)
        hp_thread_drop_hazards(thread);
    atomic_store(&thread->life, hp_life_of(tid, HP_EXITING));
}

void hp_thread_start_registry(struct hp_thread_hooks embedder)
{
    hooks = embedder;
    hp_thread_process = hp_os_pid();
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
    hp_store(&hp_helper_threads, 0);
    hp_thread_process = hp_os_pid();
    HP_FOR_EACH_THREAD (thread) {
        if (thread == hp_self) {
            atomic_store(&thread->life, hp_life_of(hp_os_tid(), hp_thread_life(thread)));
        } else if (hp_thread_life(thread) != HP_VACANT) {
            hp_thread_drop_hazards(thread);
            hp_guards_forget(thread);
            atomic_store(&thread->life, hp_life_of(hp_thread_tid(thread), HP_VACANT));
        }
    }
}
