/* The shim's handler for the signals of dumps and of check mode, and the actions that it stands in
 * for. */
#include "hidden_handler.h"

#include "check.h"
#include "check_signals.h"
#include "process/handler.h"
#include "process/process.h"
#include "process/restart.h"
#include "stats/dump_thread.h"
#include "stats/fatal_signal.h"

/* Written by whoever changes the signal's action, as the kernel's is. */
static struct hp_sigaction theirs[NSIG];

static void pass_on(int number, siginfo_t *info, ucontext_t *context)
{
    struct hp_sigaction action = theirs[number];
    uint64_t mask = hp_os_mask_of(&context->uc_sigmask);
    if (action.flags & SA_RESETHAND)
        theirs[number].handler = NULL;
    mask |= action.mask & ~(hp_checking() ? HP_CHECK_SIGNALS : 0);
    hp_os_sigmask(SIG_SETMASK, mask | (action.flags & SA_NODEFER ? 0 : HP_SIGNAL_BIT(number)));
    hp_handler_run(action.handler, number, info, context);
}

/* A resumed call cannot be resumed again, so meanwhile the signal goes to other threads. */
static void resume_call(int number, ucontext_t *context)
{
    uint64_t mask = hp_os_mask_of(&context->uc_sigmask);
    sigaddset(&context->uc_sigmask, number);
    hp_restart_call(hp_self, context);
    hp_os_put_mask(&context->uc_sigmask, mask);
}

static void on_signal(int number, siginfo_t *info, void *context)
{
    bool dump = number == hp_options.stats_signal;
    if (hp_checking() && hp_check_signal(info, context))
        return;
    if (dump)
        hp_dump_thread_request();
    bool fatal = !dump && (!theirs[number].handler || info->si_code > 0); /* no fault is ignored */
    if (hp_os_is_function(theirs[number].handler))
        pass_on(number, info, context);
    else if (!(fatal && hp_fatal_signal_dump(number, info, context)) && hp_self)
        resume_call(number, context);
}

static bool is_always_handled(int number)
{
    return number == hp_options.stats_signal ||
           (hp_checking() && HP_CHECK_SIGNALS & HP_SIGNAL_BIT(number));
}

/* The child of a vfork shares the table, so it gets what it asks for. */
bool hp_hidden_handler_stands_in(int number, uintptr_t handler)
{
    if (!hp_fatal_signal_wants(number) || handler == (uintptr_t)SIG_ERR ||
        handler == (uintptr_t)SIG_HOLD)
        return false;
    return (is_always_handled(number) || handler == (uintptr_t)SIG_DFL) && hp_process_owns_memory();
}

/* With the program's flags, the handler may get no siginfo. Dying without a dump is better. */
uintptr_t hp_hidden_handler_interim(int number)
{
    return is_always_handled(number) ? (uintptr_t)on_signal : (uintptr_t)SIG_DFL;
}

void hp_hidden_handler_adopt(int number, uintptr_t handler)
{
    struct hp_sigaction action;
    hp_os_get_action(number, &action);
    action.handler = (hp_handler)handler;
    theirs[number] = action;
    action.flags = hp_os_is_function(action.handler)
                       ? (action.flags & ~(unsigned long)(SA_RESETHAND | SA_NODEFER)) | SA_SIGINFO
                       : HP_HANDLER_FLAGS;
    action.restorer = hp_os_is_function(action.handler) ? action.restorer : NULL;
    action.handler = on_signal;
    action.mask = UINT64_MAX;
    hp_os_set_action(number, action);
}

void hp_hidden_handler_disguise(int number, struct sigaction *action)
{
    if (action->sa_sigaction != on_signal)
        return;
    action->sa_sigaction = theirs[number].handler;
    action->sa_flags = (int)theirs[number].flags;
    action->sa_restorer = theirs[number].restorer;
    hp_os_put_mask(&action->sa_mask, theirs[number].mask);
}

void hp_hidden_handler_renew(int number)
{
    struct hp_sigaction action;
    if (hp_fatal_signal_wants(number) && hp_os_get_action(number, &action) &&
        action.handler != on_signal &&
        hp_hidden_handler_stands_in(number, (uintptr_t)action.handler))
        hp_hidden_handler_adopt(number, (uintptr_t)action.handler);
}

void hp_hidden_handler_start(void)
{
    for (int number = 1; number < NSIG; number++)
        hp_hidden_handler_renew(number);
    hp_check_open();
}
