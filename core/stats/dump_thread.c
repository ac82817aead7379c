/* The thread that dumps from a running program. It takes no lock and does not allocate, so it goes
 * on while the program is wedged.
 *
 * It has a table of descriptors of its own: in the program's it would take numbers that the program
 * counts on getting, or replaces with dup2. Exit handlers run in the last thread and need the
 * program's table, so a second thread does nothing but outlive it. */
#include "dump_thread.h"

#include <linux/futex.h>
#include <pthread.h>
#include <sys/prctl.h>
#include <time.h>
#include <unistd.h>

#include "dump.h"
#include "options/options.h"
#include "sys/message.h"
#include "sys/os.h"

/* How often the thread looks whether it is the last. */
#define LONGEST_SLEEP (250 * HP_MS)

static _Atomic uint32_t awake;
static atomic_bool requested, stopping;
static pthread_t writer, keeper;
static _Atomic pid_t process; /* that the thread runs in */

static void wake(void)
{
    atomic_store(&awake, 1);
    hp_os_futex_wake(&awake, 1);
}

/* Through libc, so that the shim parks the thread. glibc 2.28 has no sem_clockwait. */
static void sleep_until(uint64_t due)
{
    struct timespec span = hp_os_timespec(hp_min(hp_less(due, hp_os_now()), LONGEST_SLEEP));
    syscall(SYS_futex, &awake, FUTEX_WAIT_PRIVATE, 0, &span);
    atomic_store(&awake, 0);
}

static void dump(const char *reason)
{
    hp_dump_prepare();
    hp_dump(reason, 0);
}

static void *run(void *unused)
{
    uint64_t interval = hp_options.stats_interval;
    uint64_t due = interval ? hp_os_now() + interval : UINT64_MAX;
    prctl(PR_SET_NAME, "hpshim-stats");
    if (hp_self)
        hp_self->internal = true;
    hp_os_leave_descriptors(hp_dump_descriptor());
    while (!hp_only_helpers_remain()) {
        sleep_until(due);
        if (atomic_exchange(&requested, false))
            dump("signal");
        if (atomic_load(&stopping))
            break;
        if (hp_os_now() >= due) {
            dump("interval");
            due = hp_max(due + interval, hp_os_now() + interval / 2);
        }
    }
    return unused;
}

static void *outlive(void *unused)
{
    prctl(PR_SET_NAME, "hpshim-exit");
    atomic_fetch_add(&hp_helper_threads, 2);
    pthread_join(writer, NULL);
    atomic_fetch_sub(&hp_helper_threads, 2);
    return unused;
}

static int start_threads(void)
{
    int error = pthread_create(&writer, NULL, run, NULL);
    if (!error && (error = pthread_create(&keeper, NULL, outlive, NULL))) {
        atomic_store(&stopping, true);
        wake();
        pthread_join(writer, NULL);
    }
    return error;
}

void hp_dump_thread_start(void)
{
    if (!hp_options.stats_interval && !hp_options.stats_signal)
        return;
    /* The thread takes glibc's two signals and the one for dumps, and none of the program's. */
    uint64_t taken =
        HP_GLIBC_SIGNALS | (hp_options.stats_signal ? HP_SIGNAL_BIT(hp_options.stats_signal) : 0);
    hp_store(&stopping, false);
    uint64_t mask = hp_os_sigmask(SIG_SETMASK, ~taken);
    int error = start_threads();
    hp_os_sigmask(SIG_SETMASK, mask);
    atomic_store(&process, error ? 0 : hp_os_pid());
    if (error)
        hp_warn("HP_STATS_INTERVAL, HP_STATS_SIGNAL: cannot start the thread that dumps: %s",
                hp_error_text(error));
}

void hp_dump_thread_stop(void)
{
    if (!atomic_load(&process) || atomic_load(&process) != hp_os_pid() ||
        pthread_equal(keeper, pthread_self()) || atomic_exchange(&stopping, true))
        return;
    wake();
    /* It may be writing to a pipe that nobody reads. */
    struct timespec until = hp_os_timespec(hp_os_wall_time() + 2 * HP_SECOND);
    pthread_timedjoin_np(keeper, NULL, &until);
}

void hp_dump_thread_request(void)
{
    atomic_store(&requested, true);
    wake();
}
