/* Steps through the readers' inline paths in a registered thread, and prints the name of each and
 * the address of every instruction that ran. It is compiled as C and as C++, without PIE. */
#include <hp.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ptrace.h>
#include <sys/user.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../macros.h"

static int value = 42;
static int *source = &value;

static int slot(void)
{
    int seen = *hp_protect(0, &source);
    hp_clear(0);
    return seen;
}

static int wait_free(void)
{
    int seen = *hp_protect_wait_free(0, &source);
    hp_clear(0);
    return seen;
}

static int section(void)
{
    hp_read_lock();
    int seen = *__atomic_load_n(&source, __ATOMIC_ACQUIRE);
    hp_read_unlock();
    return seen;
}

static int interval(void)
{
    hp_interval_begin();
    int seen = *hp_interval_load(&source);
    hp_interval_end();
    return seen;
}

#ifdef __cplusplus
#include <hp.hpp>

static struct object : hp::hazard_pointer_obj_base<object> {
    int value = 42;
} shared;
static std::atomic<object *> shared_source{&shared};

static int guard(void)
{
    hp::hazard_pointer hazard = hp::make_hazard_pointer();
    return hazard.protect(shared_source)->value;
}
#else
static int guard(void)
{
    hp_guard *taken = hp_guard_acquire();
    int seen = *hp_guard_protect(taken, &source);
    hp_guard_release(taken);
    return seen;
}
#endif

static struct user_regs_struct step(pid_t child)
{
    struct user_regs_struct registers;
    int status;
    if (ptrace(PTRACE_SINGLESTEP, child, NULL, NULL) || waitpid(child, &status, 0) != child ||
        !WIFSTOPPED(status) || ptrace(PTRACE_GETREGS, child, NULL, &registers))
        abort();
    return registers;
}

static void trace(const char *name, int (*volatile path)(void))
{
    pid_t child = fork();
    if (child == 0) {
        path(); /* registers the thread */
        if (ptrace(PTRACE_TRACEME, 0, NULL, NULL))
            _exit(EXIT_UNSUPPORTED);
        raise(SIGSTOP);
        _exit(path());
    }
    int status;
    if (child < 0 || waitpid(child, &status, 0) != child)
        abort();
    if (!WIFSTOPPED(status))
        exit(WIFEXITED(status) ? WEXITSTATUS(status) : EXIT_FAILURE);

    struct user_regs_struct now;
    do
        now = step(child);
    while (now.rip != (uintptr_t)path);
    printf("%s", name);
    for (uint64_t entry = now.rsp; now.rsp <= entry; now = step(child))
        printf(" %llx", now.rip);
    printf("\n");
    kill(child, SIGKILL);
    waitpid(child, NULL, 0);
    if ((int)now.rax != value)
        abort();
}

int main(void)
{
    trace("slot", slot);
    trace("wait_free", wait_free);
    trace("section", section);
    trace("interval", interval);
    trace("guard", guard);
    return 0;
}
