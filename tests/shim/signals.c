/* Whatever a program does with signals, it sees only its own, and reclamation goes on. */
#include <dlfcn.h>
#include <poll.h>
#include <spawn.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <time.h>

#include "victim.h"

static atomic_int received[NSIG];

static void count(int number)
{
    received[number]++;
}

static bool is_catchable(int number)
{
    return number != SIGKILL && number != SIGSTOP && (number <= SIGSYS || number >= SIGRTMIN);
}

static void set_all(void (*handler)(int))
{
    for (int number = 1; number < NSIG; number++)
        EXPECT((signal(number, handler) != SIG_ERR) == is_catchable(number));
}

static sigset_t mask_all(void)
{
    sigset_t all;
    sigfillset(&all);
    EXPECT(sigprocmask(SIG_SETMASK, &all, NULL) == 0);
    return all;
}

/* A busy holder answers only when it is signalled. */
static void make_the_shim_signal(void)
{
    test_holder(hold_busy);
}

static void all_ignored(void)
{
    set_all(SIG_IGN);
    make_the_shim_signal();
}

static void all_reset(void)
{
    make_the_shim_signal();
    set_all(SIG_DFL);
    make_the_shim_signal();
}

static void all_handled(void)
{
    set_all(count);
    make_the_shim_signal();
    for (int number = 1; number < NSIG; number++)
        if (is_catchable(number))
            EXPECT(received[number] == 0 && raise(number) == 0 && received[number] == 1);
}

HOLDER(all_masked)
{
    sigset_t all = mask_all(), now = {0};
    int fd = signalfd(-1, &all, SFD_NONBLOCK);
    hold_busy();
    EXPECT(sigpending(&now) == 0 && sigisemptyset(&now));
    EXPECT(poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, 0) == 0);
    EXPECT(sigprocmask(SIG_BLOCK, NULL, &now) == 0 && sigismember(&now, SIGUSR2));
}

/* Programs fill sets with memset too, which includes the signals of glibc. */
HOLDER(handler_masks_every_bit)
{
    struct sigaction action = {.sa_handler = hold_in_handler};
    memset(&action.sa_mask, 0xFF, sizeof action.sa_mask);
    EXPECT(sigaction(SIGUSR1, &action, NULL) == 0 && raise(SIGUSR1) == 0);
}

static void wait_for_any(void)
{
    sigset_t all = mask_all();
    int number = 0;
    HOLDING_ON_STACK(stage = HOLDING; EXPECT(sigwait(&all, &number) == 0));
    EXPECT(number == SIGUSR2 && stage == DONE);
}

static void all_waited_for(void)
{
    mask_all();
    plant(VICTIM_SIZE);
    pthread_t waiter = spawn(wait_for_any);
    expect_held();
    kill(getpid(), SIGUSR2);
    join(waiter);
    expect_release();
}

static void keep_busy_beside_churn(void)
{
    pthread_t busy = spawn(stay_busy);
    await_stage(HOLDING);
    churn(5 * BATCHES);
    stage = DONE;
    join(busy);
}

static void chosen_signal_still_kills(void)
{
    keep_busy_beside_churn();
    raise(SIGUSR2);
}

static void no_room_for_queued_signals(void)
{
    EXPECT(setrlimit(RLIMIT_SIGPENDING, &(struct rlimit){0, 0}) == 0);
    pthread_t busy = spawn(stay_busy);
    await_stage(HOLDING);
    while (statistic("signals_sent") == 0)
        churn(1000);
    stage = DONE;
    join(busy);
}

static bool is_caught(int number)
{
    return status_field("SigCgt:", 16) >> (number - 1) & 1;
}

static void chosen_signal_is_used(void)
{
    make_the_shim_signal();
    EXPECT(is_caught(SIGUSR2) && statistic("signals_sent") > 0);
}

static void explicit_mode_installs_nothing(void)
{
    /* libpthread, while it was a library of its own, caught glibc's two signals from the start. */
    unsigned long caught = __GLIBC_PREREQ(2, 34) ? 0 : 3ul << (GLIBC_SIGNAL - 2);
    churn(BATCHES);
    EXPECT(status_field("SigCgt:", 16) == caught);
    keep_busy_beside_churn();
    /* glibc catches its own signal from the first pthread_create on. */
    EXPECT((status_field("SigCgt:", 16) & ~(caught | 1ul << (GLIBC_SIGNAL - 1))) == 0);
    EXPECT(statistic("signals_sent") == 0);
}

static void with_information(int number, siginfo_t *info, void *context)
{
    received[number] = context && info->si_code == SI_QUEUE ? info->si_value.sival_int : -1;
}

static void actions_read_back(void)
{
    struct sigaction old,
        action = {.sa_sigaction = with_information, .sa_flags = SA_SIGINFO | (int)SA_RESETHAND};
    keep_busy_beside_churn();
    sigaddset(&action.sa_mask, SIGHUP);
    EXPECT(sigaction(SIGUSR2, &action, &old) == 0 && old.sa_handler == SIG_DFL);
    EXPECT(sigaction(SIGUSR2, NULL, &old) == 0 && old.sa_sigaction == with_information);
    EXPECT(sigismember(&old.sa_mask, SIGHUP) && !(old.sa_flags & SA_RESTART));
    EXPECT(sigqueue(getpid(), SIGUSR2, (union sigval){42}) == 0 && received[SIGUSR2] == 42);
    EXPECT(signal(SIGUSR2, count) == SIG_DFL && sysv_signal(SIGUSR2, count) == count);
    EXPECT(sigaction(SIGUSR2, NULL, &old) == 0 && !(old.sa_flags & SA_SIGINFO));
    EXPECT(raise(SIGUSR2) == 0 && signal(SIGUSR2, SIG_IGN) == SIG_DFL);
    EXPECT(sigaction(SIGKILL, &action, NULL) == -1 && errno == EINVAL);
    EXPECT(sigaction(NSIG, NULL, &old) == -1 && sigaction(-1, NULL, &old) == -1);
    EXPECT(sigaction(GLIBC_SIGNAL, &action, NULL) == -1 && errno == EINVAL);
}

static void nap_in_handler(int number)
{
    int saved = errno;
    poll(NULL, 0, 0);
    errno = saved;
    received[number]++;
}

static void churn_under_profiler(void)
{
    handle(SIGALRM, nap_in_handler, SA_RESTART);
    EXPECT(setitimer(ITIMER_REAL, &(struct itimerval){{0, 200}, {0, 200}}, NULL) == 0);
    while (received[SIGALRM] < 500)
        elsewhere(keep_busy_beside_churn);
    EXPECT(setitimer(ITIMER_REAL, &(struct itimerval){0}, NULL) == 0);
}

static void handlers_interrupt_free(void)
{
    beside_churn(churn_under_profiler);
}

/* The child is grep, without the shim. glibc's posix_spawn leaves its own two signals ignored. */
static char *const show_signals[] = {"grep", "-cE",
                                     "^(SigPnd|ShdPnd):.0*$|^SigBlk:.0*200$|^SigIgn:.0*(18)?0*1$",
                                     "/proc/self/status", NULL};

static void exec_child(void)
{
    execvp("grep", show_signals);
    _exit(127);
}

static void start_children(void)
{
    int ends[2], output = dup(STDOUT_FILENO);
    char lines[7] = "";
    pid_t child;
    EXPECT(pipe(ends) == 0 && dup2(ends[1], STDOUT_FILENO) >= 0);
    in_child(exec_child);
    EXPECT(posix_spawnp(&child, "grep", NULL, NULL, show_signals, environ) == 0);
    expect_success(child);
    child = vfork(); /* NOLINT(clang-analyzer-security.insecureAPI.vfork) */
    if (child == 0)
        exec_child(); /* NOLINT(clang-analyzer-unix.Vfork) */
    expect_success(child);
    dup2(output, STDOUT_FILENO);
    EXPECT(read(ends[0], lines, 6) == 6 && strcmp(lines, "4\n4\n4\n") == 0);
}

static void nothing_leaks_into_children(void)
{
    sigset_t mask;
    sigemptyset(&mask);
    sigaddset(&mask, SIGUSR1);
    sigprocmask(SIG_SETMASK, &mask, NULL);
    set_all(SIG_DFL);
    signal(SIGHUP, SIG_IGN);
    unsetenv("LD_PRELOAD");
    keep_busy_beside_churn();
    beside_churn(start_children);
}

/* As Python's subprocess does: the child shares memory, but not dispositions. */
static void vfork_child_resets_handlers(void)
{
    handle(SIGUSR1, count, 0);
    pid_t child = vfork(); /* NOLINT(clang-analyzer-security.insecureAPI.vfork) */
    if (child == 0) {
        handle(SIGUSR1, hold_in_handler, 0); /* NOLINT(clang-analyzer-unix.Vfork) */
        set_all(SIG_DFL);
        _exit(0);
    }
    expect_success(child);
    EXPECT(raise(SIGUSR1) == 0 && received[SIGUSR1] == 1 && signal(SIGUSR1, SIG_DFL) == count);
    keep_busy_beside_churn();
}

static void inherited_mask_and_dispositions(void)
{
    if (!restarted()) {
        mask_all();
        set_all(SIG_IGN);
        restart();
    }
    make_the_shim_signal();
    EXPECT(signal(SIGUSR2, SIG_IGN) == SIG_IGN);
}

static __thread char *volatile in_local;
static char *volatile *on_stack;

static void swap_places(int number)
{
    char *was = in_local;
    in_local = *on_stack;
    *on_stack = was;
}

static NOINLINE void free_beside_a_moving_pointer(void)
{
    char *volatile slot = NULL;
    on_stack = &slot;
    timer_t timer;
    struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGURG};
    EXPECT(timer_create(CLOCK_MONOTONIC, &event, &timer) == 0);
    EXPECT(timer_settime(timer, 0, &(struct itimerspec){{0, 150000}, {0, 150000}}, NULL) == 0);
    for (double start = seconds(); seconds() - start < 1;)
        churn(1000);
    EXPECT(timer_delete(timer) == 0);
    expect_survival();
    on_stack = NULL;
}

/* The shim leaves ignored signals open, and sees nothing of this handler being installed. */
static void handler_past_the_wrappers_stays_out_of_traces(void)
{
    __typeof__(&sigaction) raw = dlvsym(RTLD_DEFAULT, "__libc_sigaction", "GLIBC_PRIVATE");
    volatile char between_the_places[2 * MIB];
    memset((void *)between_the_places, 1, sizeof between_the_places);
    plant(VICTIM_SIZE);
    copy_victim(&in_local);
    free_victim();
    REQUIRE(raw && raw(SIGURG, &(struct sigaction){.sa_handler = swap_places}, NULL) == 0);
    free_beside_a_moving_pointer();
    EXPECT(between_the_places[0] == 1);
}

#define CHOSEN .env = "HP_SIGNAL=USR2"

const struct test tests[] = {
    HOLDS(all_ignored),
    HOLDS(all_ignored, CHOSEN),
    HOLDS(all_reset),
    HOLDS(all_reset, CHOSEN),
    HOLDS(all_handled),
    HOLDS(all_handled, CHOSEN),
    HOLDS(all_masked),
    HOLDS(all_masked, CHOSEN),
    HOLDS(handler_masks_every_bit),
    HOLDS(handler_masks_every_bit, CHOSEN),
    HOLDS(all_waited_for),
    HOLDS(all_waited_for, CHOSEN),
    HOLDS(inherited_mask_and_dispositions),
    HOLDS(inherited_mask_and_dispositions, CHOSEN),
    SAME(chosen_signal_still_kills, CHOSEN, .status = -SIGUSR2),
    CASE(no_room_for_queued_signals, CHOSEN),
    CASE(chosen_signal_is_used, CHOSEN),
    CASE(explicit_mode_installs_nothing, .env = "HP_MODE=explicit"),
    CASE(explicit_mode_installs_nothing, .env = "HP_MODE=explicit HP_SIGNAL=USR2"),
    SAME(actions_read_back),
    CASE(actions_read_back, CHOSEN),
    SAME(handlers_interrupt_free),
    SAME(nothing_leaks_into_children),
    CASE(nothing_leaks_into_children, CHOSEN),
    SAME(vfork_child_resets_handlers),
    CASE(vfork_child_resets_handlers, CHOSEN),
    HOLDS(handler_past_the_wrappers_stays_out_of_traces),
    {0},
};
