/* The background thread. It adopts the other threads' lists and scans them as hp_reclaim does.
 *
 * Waking it would cost a real-time thread a system call, so it polls: often while batches come, and
 * less and less while none does. hp_batch_hand_off is the other side. */
#include "background.h"

#include <pthread.h>
#include <sys/prctl.h>

#include "options/options.h"
#include "reclaim/batch.h"
#include "reclaim/reclaim.h"
#include "reclaim/registry.h"
#include "sys/message.h"
#include "sys/os.h"

/* Each scan interrupts the running threads, so there should be few. */
#define SHORTEST_SLEEP (4 * HP_MS)
/* Also how long a block waits for its batch to fill. */
#define LONGEST_SLEEP (100 * HP_MS)

#define FAULTS                                                                                     \
    (HP_SIGNAL_BIT(SIGSEGV) | HP_SIGNAL_BIT(SIGBUS) | HP_SIGNAL_BIT(SIGILL) |                      \
     HP_SIGNAL_BIT(SIGFPE) | HP_SIGNAL_BIT(SIGTRAP) | HP_SIGNAL_BIT(SIGSYS))

/* glibc's way to destroy a thread_local object. */
int __cxa_thread_atexit_impl(void (*destroy)(void *), void *object, void *library);
extern HP_HIDDEN char __dso_handle;

static pthread_t thread;
static _Atomic pid_t process; /* that the thread runs in, until it is told to stop */

/* Returns whether a batch had ended. A trace is dear, so only a batch can pay for one. */
static bool reclaim(bool overdue)
{
    bool any = false;
    HP_FOR_EACH_DOMAIN (domain) {
        bool due = atomic_exchange(&domain->due, false);
        if (due || (overdue && !domain->grace))
            hp_reclaim_in_background(domain);
        any |= due;
    }
    return any;
}

static void sleep_unless_woken(uint64_t ns)
{
    struct timespec until = hp_os_timespec(hp_os_wall_time() + ns);
    atomic_store(&hp_hand_off.asleep, true);
    sem_timedwait(&hp_hand_off.wake, &until);
    atomic_store(&hp_hand_off.asleep, false);
}

/* If a callback forks, the child has a new thread for this work, and its copy of this one ends. */
static void *run(void *unused)
{
    pid_t home = hp_os_pid();
    uint64_t sleep = SHORTEST_SLEEP, swept_at = hp_os_now();
    prctl(PR_SET_NAME, "hpshim-reclaim");
    if (hp_thread_self())
        hp_self->scans_itself = true;
    while (atomic_load(&process) == home) {
        bool overdue = hp_os_now() - swept_at >= LONGEST_SLEEP;
        if (overdue && hp_only_helpers_remain())
            break;
        if (overdue)
            swept_at = hp_os_now();
        sleep = reclaim(overdue) ? SHORTEST_SLEEP : hp_min(sleep + sleep / 8, LONGEST_SLEEP);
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
    sem_init(&hp_hand_off.wake, 0, 0);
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
    sem_post(&hp_hand_off.wake);
    /* A callback may be waiting for a lock that the caller holds. */
    struct timespec until = hp_os_timespec(hp_os_wall_time() + 2 * HP_SECOND);
    pthread_timedjoin_np(thread, NULL, &until);
}
