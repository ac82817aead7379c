/* Finds the threads that have no record, and keeps a list of them. */
#include "census.h"

#include <dlfcn.h>
#include <sys/single_threaded.h>

#include "arena.h"
#include "ask.h"
#include "message.h"
#include "round.h"

/* The driver's, but for what a handler reads. */
struct stranger {
    struct hp_roots roots;
    _Atomic pid_t tid; /* 0 if the entry is free */
    bool exempt;       /* it runs none of the program's code */
    struct stranger *next;
};

static struct stranger *strangers;
static struct hp_set known; /* thread ids, while the kernel's are listed */
static bool saw_self;

static const _Atomic unsigned *glibc_threads; /* its own count, for where /proc is missing */
static atomic_bool cloned;
static bool emulated; /* written once, at start */
static _Atomic pid_t being_asked;

bool hp_census_alone(void)
{
    return __libc_single_threaded && !hp_load(&cloned);
}

bool hp_census_emulated(void)
{
    return emulated;
}

void hp_census_note_clone(void)
{
    atomic_store(&cloned, true);
}

static bool has_record(pid_t tid)
{
    HP_FOR_EACH_THREAD (thread)
        if (hp_thread_tid(thread) == tid && hp_thread_has_begun(thread))
            return true;
    return false;
}

static struct stranger *add_stranger(pid_t tid)
{
    struct stranger *entry = strangers;
    while (entry && (hp_load(&entry->tid) || atomic_load(&entry->roots.busy)))
        entry = entry->next;
    if (!entry && (entry = hp_arena_alloc(sizeof *entry))) {
        entry->next = strangers;
        strangers = entry;
    }
    if (entry) {
        memset(&entry->roots, 0, offsetof(struct hp_roots, busy));
        entry->roots.warned = entry->exempt = false;
        entry->roots.thread_pointer = 0;
        atomic_store(&entry->tid, tid);
    }
    return entry;
}

/* Returns the number that are left. */
static size_t prune_strangers(void)
{
    size_t count = 0;
    for (struct stranger *entry = strangers; entry; entry = entry->next) {
        pid_t tid = hp_load(&entry->tid);
        if (tid && (has_record(tid) || hp_os_thread_gone(tid)))
            atomic_store(&entry->tid, 0);
        else
            count += tid != 0;
    }
    return count;
}

static void meet(pid_t tid)
{
    struct hp_task task;
    struct stranger *entry;
    saw_self |= tid == hp_thread_tid(hp_self);
    if (!hp_set_has(&known, (uintptr_t)tid) && (entry = add_stranger(tid)))
        entry->exempt = hp_os_task(tid, &task) && (task.zombie || task.kernel_worker);
}

static void list_threads(void)
{
    hp_set_clear(&known);
    HP_FOR_EACH_THREAD (thread)
        if (hp_thread_has_begun(thread) && !hp_thread_reap(thread, false))
            hp_set_add(&known, (uintptr_t)hp_thread_tid(thread));
    for (struct stranger *entry = strangers; entry; entry = entry->next)
        hp_set_add(&known, (uintptr_t)hp_load(&entry->tid));
    hp_os_list_tasks(meet);
}

/* Only a thread that had its id before the kernel was asked, and is still there afterwards, was
 * surely counted by it. Counting any other could hide a stranger. */
static size_t count_records(uint64_t births, bool with_exiting)
{
    size_t count = 0;
    HP_FOR_EACH_THREAD (thread) {
        enum hp_life life = hp_thread_life(thread);
        if (life < HP_RUNNING || atomic_load(&thread->birth) > births)
            continue;
        /* A thread with an exact home was started by the shim, and says when it exits. */
        if (life == HP_RUNNING && hp_shim_of(thread)->roots.home_is_exact)
            count++;
        else if (!hp_thread_reap(thread, false))
            count += with_exiting || life == HP_RUNNING;
    }
    return count;
}

static bool everyone_is_known(void)
{
    uint64_t births = atomic_load(&hp_thread_births);
    size_t threads = hp_os_task_count();
    if (threads)
        return count_records(births, true) + prune_strangers() == threads;
    /* glibc stops counting a thread a little before it is gone. */
    threads = glibc_threads && !hp_load(&cloned) ? atomic_load(glibc_threads) : 0;
    return count_records(births, false) == threads;
}

bool hp_census_take(void)
{
    enum { ATTEMPTS_BEFORE_WARNING = 2000 };
    static unsigned blind_attempts;
    /* A second try gets past a thread that was just leaving, without opening a file. */
    for (int attempt = 0; attempt < 3; attempt++) {
        if (attempt == 2) {
            saw_self = false;
            list_threads();
        }
        if (everyone_is_known()) {
            blind_attempts = 0;
            return true;
        }
    }
    static bool warned;
    if (!saw_self && ++blind_attempts >= ATTEMPTS_BEFORE_WARNING && !warned) {
        warned = true;
        hp_warn("a thread that was not made by pthread_create cannot be found, so freed blocks "
                "are kept; let the program read /proc/self/task, or use HP_MODE=explicit");
    }
    return false;
}

static bool owes_answer(const struct stranger *entry, uint64_t round)
{
    return hp_load(&entry->tid) && !entry->exempt && hp_acquire(&entry->roots.answered) < round;
}

bool hp_census_all_answered(uint64_t round)
{
    for (int attempt = 0; attempt < 2; attempt++) {
        const struct stranger *entry = strangers;
        while (entry && !owes_answer(entry, round))
            entry = entry->next;
        if (!entry)
            return true;
        if (!attempt)
            prune_strangers();
    }
    return false;
}

void hp_census_ask(uint64_t round, void (*review)(struct hp_roots *roots, pid_t tid))
{
    for (struct stranger *entry = strangers; entry; entry = entry->next) {
        pid_t tid = hp_load(&entry->tid);
        if (!owes_answer(entry, round))
            continue;
        /* This store, then the look at the records; in a thread that registers, its record, then
         * hp_census_settle. So it cannot park with this signal still to come. */
        atomic_store(&being_asked, tid);
        if (!has_record(tid))
            hp_ask(&entry->roots, tid);
        atomic_store(&being_asked, 0);
        if (review)
            review(&entry->roots, tid);
    }
}

bool hp_census_is_mine(const struct hp_roots *roots)
{
    return atomic_load(&((const struct stranger *)roots)->tid) == hp_os_tid();
}

void hp_census_settle(pid_t tid)
{
    for (unsigned steps = 0; atomic_load(&being_asked) == tid; steps++)
        hp_os_pause(steps);
}

static void exempt_other(pid_t tid)
{
    struct stranger *entry = tid == hp_os_tid() ? NULL : add_stranger(tid);
    if (entry)
        entry->exempt = true;
}

void hp_census_start(void)
{
    glibc_threads = dlsym(RTLD_DEFAULT, "__nptl_nthreads");
    /* A thread that glibc knows nothing of, before the program has begun, is that of an emulator
     * such as qemu-user. */
    emulated = hp_census_alone() && hp_os_task_count() > 1;
    if (emulated)
        hp_os_list_tasks(exempt_other);
}

void hp_census_after_fork(void)
{
    for (struct stranger *entry = strangers; entry; entry = entry->next) {
        hp_store(&entry->tid, 0);
        hp_store(&entry->roots.busy, false);
    }
    hp_store(&being_asked, 0);
    hp_store(&cloned, false);
    known = (struct hp_set){0};
    if (emulated)
        hp_os_list_tasks(exempt_other);
}

void hp_census_forget_requests(void)
{
    for (struct stranger *entry = strangers; entry; entry = entry->next)
        atomic_store(&entry->roots.stance, HP_ACTIVE);
}
