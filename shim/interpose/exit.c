/* Writes the last dump on each of the ways out of a process. */
#include "exit.h"

#include <stdlib.h>
#include <unistd.h>

#include "background.h"
#include "diagnose/selectors.h"
#include "libc/next.h"
#include "options/options.h"
#include "stats/dump.h"
#include "stats/dump_thread.h"

static void dump_at_exit(void)
{
    hp_dump_last("exit", 0);
}

void hp_exit_start(void)
{
    if (hp_options.stats[0])
        at_quick_exit(dump_at_exit);
}

static void finish(int status, void *unused)
{
    (void)status, (void)unused;
    hp_background_stop();
    hp_dump_thread_stop();
    hp_select_review();
    if (hp_options.stats[0])
        hp_dump_prepare();
    dump_at_exit();
}

/* The destructors of the program's libraries come after this one, and a handler that is registered
 * now comes after them. */
__attribute__((destructor)) static void unload(void)
{
    if (!hp_options.stats[0] || on_exit(finish, NULL))
        finish(0, NULL);
}

/* Shells and the children of forks leave this way. */
#define WRAP_EXIT(name)                                                                            \
    HP_INTERPOSE(name);                                                                            \
    HP_EXPORT void name(int status)                                                                \
    {                                                                                              \
        dump_at_exit();                                                                            \
        HP_NEXT(name)(status);                                                                     \
        hp_os_exit(status);                                                                        \
    }

WRAP_EXIT(_exit)
WRAP_EXIT(_Exit)
