/* The core as a library of its own. If the process already has a core that offers itself, this
 * copy stays unused. */
#include <dlfcn.h>
#include <pthread.h>

#include "core.h"
#include "dump.h"
#include "message.h"
#include "options.h"

static pthread_once_t once = PTHREAD_ONCE_INIT;
static const struct hp_core *chosen;

static void start(void)
{
    static const struct hp_host host = {.thread_size = sizeof(struct hp_thread)};
    const struct hp_core *(*offer)(void) =
        (const struct hp_core *(*)(void))(uintptr_t)dlsym(RTLD_DEFAULT, "hp_abi_offer_core");
    if (offer) {
        chosen = offer();
        if (chosen->size < sizeof *chosen)
            hp_refuse("the preloaded library is older than libhp " HP_VERSION_STRING
                      "; upgrade it");
        return;
    }
    /* The first call takes the message, and the second frees it. */
    dlerror();
    dlerror();
    hp_options_load();
    hp_core_start(&host);
    pthread_atfork(NULL, NULL, hp_core_after_fork);
    chosen = &hp_own_core;
}

const struct hp_core *hp_core_find(void)
{
    pthread_once(&once, start);
    return chosen;
}

/* Bad settings stop the program at its start, and not at its first call. */
__attribute__((constructor)) static void load(void)
{
    hp_core_find();
}

/* libhp.so is never unmapped, but a plugin that holds libhp.a may be. */
__attribute__((destructor)) static void unload(void)
{
    if (chosen != &hp_own_core)
        return;
    hp_dump_last("exit", 0);
    hp_thread_stop_registry();
}
