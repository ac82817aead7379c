/* The core as a library of its own. If the process already has a core that offers itself, this
 * copy stays unused. */
#include <dlfcn.h>
#include <pthread.h>

#include "background.h"
#include "core.h"
#include "options/options.h"
#include "stats/dump.h"
#include "stats/dump_thread.h"
#include "stats/fatal_signal.h"
#include "sys/loader.h"
#include "sys/message.h"

static pthread_once_t once = PTHREAD_ONCE_INIT;
static const struct hp_core *chosen;

static void in_child(void)
{
    hp_core_after_fork();
    hp_dump_thread_start();
    hp_background_start();
}

static void start(void)
{
    static const struct hp_host host = {.threads.size = sizeof(struct hp_thread)};
    const struct hp_core *(*offer)(void) =
        (const struct hp_core *(*)(void))(uintptr_t)dlsym(RTLD_DEFAULT, "hp_abi_offer_core");
    if (offer) {
        chosen = offer();
        if (chosen->size < sizeof *chosen)
            hp_refuse("the preloaded library is older than libhp " HP_VERSION_STRING
                      "; upgrade it");
        return;
    }
    hp_loader_forget_error();
    hp_options_load();
    hp_core_start(&host);
    pthread_atfork(NULL, NULL, in_child);
    chosen = &hp_own_core;
}

const struct hp_core *hp_core_find(void)
{
    pthread_once(&once, start);
    return chosen;
}

static void on_signal(int number, siginfo_t *info, void *context)
{
    struct hp_sigaction action;
    if (number == hp_options.stats_signal)
        hp_dump_thread_request();
    else if (hp_os_get_action(number, &action) && action.handler == on_signal &&
             action.flags & SA_SIGINFO)
        hp_fatal_signal_dump(number, info, context);
    else /* the program has put this back with signal(), or calls it itself */
        hp_fatal_signal_dump(number, NULL, NULL);
}

/* A handler that the program has, or installs later, takes the place of this one. */
static void swap_handlers(hp_handler from, hp_handler to)
{
    struct hp_sigaction action;
    for (int number = 1; number < NSIG; number++)
        if (hp_fatal_signal_wants(number) && hp_os_get_action(number, &action) &&
            action.handler == from)
            hp_os_set_action(number, (struct hp_sigaction){.handler = to,
                                                           .flags = HP_HANDLER_FLAGS,
                                                           .mask = UINT64_MAX});
}

/* Bad settings stop the program at its start, and not at its first call. */
__attribute__((constructor)) static void load(void)
{
    if (hp_core_find() != &hp_own_core)
        return;
    swap_handlers(NULL, on_signal);
    hp_dump_thread_start();
    hp_background_start();
}

/* libhp.so is never unmapped, but a plugin that holds libhp.a may be. */
__attribute__((destructor)) static void unload(void)
{
    if (chosen != &hp_own_core)
        return;
    hp_background_stop();
    hp_dump_thread_stop();
    hp_dump_last("exit", 0);
    swap_handlers(on_signal, NULL);
    hp_thread_stop_registry();
}
