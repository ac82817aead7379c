/* The background thread. It adopts the other threads' lists and scans them as hp_reclaim does.
 *
 * Waking it would cost a real-time thread a system call, so it polls: often while batches come, and
 * less and less while none does. hp_batch_hand_off is the other side. */
#include "background.h"

#include <linux/futex.h>
#include <pthread.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "options/options.h"
#include "reclaim/batch.h"
#include "reclaim/reclaim.h"
#include "reclaim/registry.h"
#include "sys/message.h"
#include "sys/os.h"

/* Each scan interrupts the running threads, so there should be few. */
#define SHORTEST_SLEEP (4 * HP_MS)
#define LONGEST_SLEEP (100 * HP_MS)
#define LONGEST_REST (5 * HP_SECOND)

#define FAULTS                                                                                     \
    (HP_SIGNAL_BIT(SIGSEGV) | HP_SIGNAL_BIT(SIGBUS) | HP_SIGNAL_BIT(SIGILL) |                      \
     HP_SIGNAL_BIT(SIGFPE) | HP_SIGNAL_BIT(SIGTRAP) | HP_SIGNAL_BIT(SIGSYS))

/* glibc's way to destroy a thread_local object. */
int __cxa_thread_atexit_impl(void (*destroy)(void *), void *object, void *library);
extern HP_HIDDEN char __dso_handle;

static pthread_t thread;
static _Atomic pid_t process; /* that the thread runs in, until it is told to stop */

/* Takes the domains whose budget has been retired, and returns whether there was any. */
static bool reclaim_due(void)
{
    bool any = false;
    HP_FOR_EACH_DOMAIN (domain)
        if (hp_load(&domain->handed) >= hp_domain_budget(domain)) {
            hp_reclaim_in_background(domain);
            any = true;
        }
    return any;
}

/* Takes the others, unless that would interrupt every thread for a trace of less than a batch.
 * No frees pay for this, so it returns a time for the next call that keeps its share small. */
static uint64_t reclaim_rest(void)
{
    enum { SHARE = 50 };
    uint64_t start = hp_os_now();
    HP_FOR_EACH_DOMAIN (domain)
        if (!domain->grace || hp_load(&domain->handed) >= hp_batch_weight(domain))
            hp_reclaim_in_background(domain);
    return start + hp_min(hp_max(SHARE * (hp_os_now() - start), LONGEST_SLEEP), LONGEST_REST);
}

/* A scan leaves the addresses of blocks in dead frames, which full mode takes for roots. */
HP_NOINLINE static void wipe_stack(void)
{
    char dead[32 * HP_KIB];
    explicit_bzero(dead, sizeof dead);
}

/* Through libc, so that the shim parks the thread. */
static void sleep_unless_woken(uint64_t ns)
{
    struct timespec span = hp_os_timespec(ns);
    atomic_store(&hp_hand_off.asleep, 1);
    if (atomic_load(&process))
        syscall(SYS_futex, &hp_hand_off.asleep, FUTEX_WAIT_PRIVATE, 1, &span);
    atomic_store(&hp_hand_off.asleep, 0);
}

/* If a callback forks, the child has a new thread for this work, and its copy of this one ends. */
static void *run(void *unused)
{
    pid_t home = hp_os_pid();
    uint64_t sleep = SHORTEST_SLEEP, rest_at = hp_os_now() + LONGEST_SLEEP;
    prctl(PR_SET_NAME, "hpshim-reclaim");
    if (hp_thread_self())
        hp_self->scans_itself = true;
    while (atomic_load(&process) == home) {
        sleep = reclaim_due() ? SHORTEST_SLEEP : hp_min(sleep + sleep / 8, LONGEST_SLEEP);
        if (hp_os_now() >= rest_at) {
            if (hp_only_helpers_remain())
                break;
            rest_at = reclaim_rest();
        }
        wipe_stack();
        sleep_unless_woken(sleep);
    }
    if (hp_os_pid() == home) {
        atomic_store(&hp_hand_off.open, false);
        atomic_fetch_sub(&hp_helper_threads, 1);
    }
    return unused;
}

static void stop_at_exit(void *unused)
{
    (void)unused;
    hp_background_stop();
}

void hp_background_start(void)
{
    static HP_TLS bool stops_at_exit;
    if (!hp_options.background)
        return;
    /* Callbacks must not run beside the destructors of what they use. exit() destroys the caller's
     * thread-local objects before it runs any handler; pthread_exit() leaves the main thread's. */
    if (hp_os_tid() == hp_os_pid() && !stops_at_exit)
        stops_at_exit = !__cxa_thread_atexit_impl(stop_at_exit, NULL, &__dso_handle);
    atomic_store(&process, hp_os_pid());
    /* The thread takes none of the program's signals, but those that its callbacks raise. */
    uint64_t mask = hp_os_sigmask(SIG_SETMASK, ~(HP_GLIBC_SIGNALS | FAULTS));
    int error = pthread_create(&thread, NULL, run, NULL);
    hp_os_sigmask(SIG_SETMASK, mask);
    atomic_store(&hp_hand_off.open, !error);
    if (!error) {
        atomic_fetch_add(&hp_helper_threads, 1);
        return;
    }
    atomic_store(&process, 0);
    hp_warn("HP_BACKGROUND: cannot start the thread, so each thread scans for itself: %s",
            hp_error_text(error));
}

void hp_background_stop(void)
{
    pid_t here = hp_options.background ? hp_os_pid() : -1;
    if (!atomic_compare_exchange_strong(&process, &here, 0) ||
        pthread_equal(thread, pthread_self()))
        return;
    hp_hand_off_wake();
    /* A callback may be waiting for a lock that the caller holds. */
    struct timespec until = hp_os_timespec(hp_os_wall_time() + 2 * HP_SECOND);
    pthread_timedjoin_np(thread, NULL, &until);
}
