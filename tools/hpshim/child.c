/* Runs a program as a child that gets the signals meant for this process. They are blocked and
 * taken with sigwaitinfo, so none is lost around the fork or sent to a pid that was reaped. */
#include "child.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base.h"
#include "message.h"

/* Job control must stop and continue this process too, or the shell would wait for it. */
static void fill_forwarded(sigset_t *set)
{
    static const int own[] = {SIGTSTP, SIGTTIN, SIGTTOU, SIGCONT};
    sigfillset(set);
    for (size_t i = 0; i < COUNT_OF(own); i++)
        sigdelset(set, own[i]);
}

/* The terminal signals its whole foreground group, so the child has those already. The exception
 * is a hangup, which goes to the session's leader alone. */
static bool is_for_child(const siginfo_t *info, pid_t child)
{
    if (info->si_code == SI_KERNEL)
        return info->si_signo == SIGALRM || (info->si_signo == SIGHUP && getsid(0) == getpid());
    return info->si_signo != SIGCHLD && info->si_pid != child;
}

static int forward_until_exit(pid_t child, const sigset_t *forwarded)
{
    int status = 0;
    while (waitpid(child, &status, WNOHANG) == 0) {
        siginfo_t info;
        if (sigwaitinfo(forwarded, &info) > 0 && is_for_child(&info, child))
            kill(child, info.si_signo);
    }
    /* What is still pending was meant for the program, and must not cost the user the findings. */
    while (sigtimedwait(forwarded, NULL, &(struct timespec){0}) > 0)
        continue;
    return WIFSIGNALED(status) ? STATUS_SIGNAL_BASE + WTERMSIG(status) : WEXITSTATUS(status);
}

/* Writes a byte to `failure_fd` if exec fails. */
static _Noreturn void become_program(const struct launch *launch, pid_t parent, int failure_fd)
{
    /* SIGKILL cannot be forwarded; this has the same effect. */
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    int status = getppid() == parent ? launch_exec(launch) : STATUS_OWN_FAILURE;
    _exit(write(failure_fd, "", 1) == 1 ? status : STATUS_OWN_FAILURE);
}

bool child_run(const struct launch *launch, int *status)
{
    int failure[2];
    *status = STATUS_OWN_FAILURE;
    if (pipe2(failure, O_CLOEXEC | O_NONBLOCK) != 0) {
        complain("cannot create a pipe: %s", strerror(errno));
        return false;
    }
    sigset_t forwarded;
    sigset_t inherited_mask;
    fill_forwarded(&forwarded);
    sigprocmask(SIG_BLOCK, &forwarded, &inherited_mask);
    /* If SIGCHLD were ignored, the kernel would discard the exit status. */
    sighandler_t inherited_action = signal(SIGCHLD, SIG_DFL);

    pid_t parent = getpid();
    pid_t child = fork();
    if (child == 0) {
        signal(SIGCHLD, inherited_action);
        sigprocmask(SIG_SETMASK, &inherited_mask, NULL);
        become_program(launch, parent, failure[1]);
    }
    if (child < 0)
        complain("cannot fork: %s", strerror(errno));
    else
        *status = forward_until_exit(child, &forwarded);
    sigprocmask(SIG_SETMASK, &inherited_mask, NULL);

    char byte;
    bool started = child > 0 && read(failure[0], &byte, 1) != 1;
    close(failure[0]);
    close(failure[1]);
    return started;
}
