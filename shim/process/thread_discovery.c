/* Finds the threads that have no record, and keeps a list of them. */
#include "thread_discovery.h"

#include "handshake_signal.h"
#include "libc/glibc.h"
#include "process.h"
#include "sys/arena.h"
#include "sys/message.h"

/* The coordinator's, but for what a handler reads. */
struct unregistered {
    struct hp_mutator mutator;
    _Atomic pid_t tid; /* 0 if the entry is free */
    bool exempt;       /* it runs none of the program's code */
    struct unregistered *next;
};

static struct unregistered *unregistered;
static struct hp_set known; /* thread ids, while the kernel's are listed */
static bool saw_self;

static const _Atomic unsigned *glibc_threads; /* its own count, for where /proc is missing */
static _Atomic pid_t being_asked;

bool hp_discovery_has_record(pid_t tid)
{
    HP_FOR_EACH_THREAD (thread)
        if (hp_thread_tid(thread) == tid && hp_thread_has_begun(thread))
            return true;
    return false;
}

static struct unregistered *add_unregistered(pid_t tid)
{
    struct unregistered *entry = unregistered;
    while (entry && (hp_load(&entry->tid) || atomic_load(&entry->mutator.busy)))
        entry = entry->next;
    if (!entry && (entry = hp_arena_alloc(sizeof *entry))) {
        entry->next = unregistered;
        unregistered = entry;
    }
    if (entry) {
        memset(&entry->mutator, 0, offsetof(struct hp_mutator, busy));
        entry->mutator.warned = entry->exempt = false;
        entry->mutator.thread_pointer = 0;
        atomic_store(&entry->tid, tid);
    }
    return entry;
}

/* Returns the number that are left. */
static size_t prune_unregistered(void)
{
    size_t count = 0;
    for (struct unregistered *entry = unregistered; entry; entry = entry->next) {
        pid_t tid = hp_load(&entry->tid);
        if (tid && (hp_discovery_has_record(tid) || hp_os_thread_gone(tid)))
            atomic_store(&entry->tid, 0);
        else
            count += tid != 0;
    }
    return count;
}

static void meet(pid_t tid)
{
    struct hp_task task;
    struct unregistered *entry;
    saw_self |= tid == hp_thread_tid(hp_self);
    if (!hp_set_has(&known, (uintptr_t)tid) && (entry = add_unregistered(tid)))
        entry->exempt = hp_os_task(tid, &task) && (task.zombie || task.kernel_worker);
}

static void list_threads(void)
{
    hp_set_clear(&known);
    HP_FOR_EACH_THREAD (thread)
        if (hp_thread_has_begun(thread) && !hp_thread_reap(thread, false))
            hp_set_add(&known, (uintptr_t)hp_thread_tid(thread));
    for (struct unregistered *entry = unregistered; entry; entry = entry->next)
        hp_set_add(&known, (uintptr_t)hp_load(&entry->tid));
    hp_os_list_tasks(meet);
}

/* Only a thread that had its id before the kernel was asked, and is still there afterwards, was
 * surely counted by it. Counting any other could hide an unregistered thread. */
static size_t count_records(uint64_t births, bool with_exiting)
{
    size_t count = 0;
    HP_FOR_EACH_THREAD (thread) {
        enum hp_life life = hp_thread_life(thread);
        if (life < HP_RUNNING || atomic_load(&thread->birth) > births)
            continue;
        /* A thread with an exact stack was started by the shim, and says when it exits. */
        if (life == HP_RUNNING && hp_mutator_of(thread)->stack_is_exact)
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
        return count_records(births, true) + prune_unregistered() == threads;
    /* glibc stops counting a thread a little before it is gone. */
    threads = glibc_threads && !hp_process_has_cloned() ? atomic_load(glibc_threads) : 0;
    return count_records(births, false) == threads;
}

bool hp_discover_threads(void)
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

static bool owes_answer(const struct unregistered *entry, uint64_t round)
{
    return hp_load(&entry->tid) && !entry->exempt && hp_acquire(&entry->mutator.answered) < round;
}

bool hp_discovery_all_answered(uint64_t round)
{
    for (int attempt = 0; attempt < 2; attempt++) {
        const struct unregistered *entry = unregistered;
        while (entry && !owes_answer(entry, round))
            entry = entry->next;
        if (!entry)
            return true;
        if (!attempt)
            prune_unregistered();
    }
    return false;
}

void hp_discovery_signal(uint64_t round, void (*review)(struct hp_mutator *mutator, pid_t tid))
{
    for (struct unregistered *entry = unregistered; entry; entry = entry->next) {
        pid_t tid = hp_load(&entry->tid);
        if (!owes_answer(entry, round))
            continue;
        /* This store, then the look at the records; in a thread that registers, its record, then
         * hp_discovery_settle. So it cannot park with this signal still to come. */
        atomic_store(&being_asked, tid);
        if (!hp_discovery_has_record(tid))
            hp_handshake_send(&entry->mutator, tid);
        atomic_store(&being_asked, 0);
        if (review)
            review(&entry->mutator, tid);
    }
}

bool hp_discovery_is_mine(const struct hp_mutator *mutator)
{
    return atomic_load(&((const struct unregistered *)mutator)->tid) == hp_os_tid();
}

void hp_discovery_settle(pid_t tid)
{
    for (unsigned steps = 0; atomic_load(&being_asked) == tid; steps++)
        hp_os_pause(steps);
}

static void exempt_other(pid_t tid)
{
    struct unregistered *entry = tid == hp_os_tid() ? NULL : add_unregistered(tid);
    if (entry)
        entry->exempt = true;
}

void hp_discovery_start(void)
{
    glibc_threads = hp_glibc_private("__nptl_nthreads");
    if (hp_process_is_emulated())
        hp_os_list_tasks(exempt_other);
}

void hp_discovery_after_fork(void)
{
    for (struct unregistered *entry = unregistered; entry; entry = entry->next) {
        hp_store(&entry->tid, 0);
        hp_store(&entry->mutator.busy, false);
    }
    hp_store(&being_asked, 0);
    known = (struct hp_set){0};
    if (hp_process_is_emulated())
        hp_os_list_tasks(exempt_other);
}

void hp_discovery_forget_requests(void)
{
    for (struct unregistered *entry = unregistered; entry; entry = entry->next)
        atomic_store(&entry->mutator.state, HP_ACTIVE);
}

/* An exempt thread may come and go, so those must be the same before the count and after it. */
bool hp_discovery_is_everyone(uint64_t round, size_t records)
{
    size_t others = prune_unregistered();
    for (const struct unregistered *entry = unregistered; entry; entry = entry->next)
        if (owes_answer(entry, round))
            return false;
    return hp_os_task_count() == records + others && prune_unregistered() == others;
}

void hp_discovery_for_each(void (*visit)(struct hp_mutator *mutator))
{
    for (struct unregistered *entry = unregistered; entry; entry = entry->next)
        if (hp_load(&entry->tid) && !entry->exempt)
            visit(&entry->mutator);
}
