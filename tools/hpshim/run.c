/* hpshim run: becomes the program, so its pid, signals and exit status need no passing on. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "alloc.h"
#include "base.h"
#include "commands.h"
#include "launch.h"
#include "options.h"

static const struct options_help help = {
    .before =
        "Usage: hpshim run [OPTION]... [--] PROGRAM [ARGUMENT]...\n"
        "Run PROGRAM with libhpshim preloaded.\n"
        "\n"
        "  --mode MODE               auto, full, explicit or check\n"
        "  --stats FILE              dump at exit; 1 is standard error, FILE.jsonl gets JSON\n",
    .after = "Options set the variables of their names: --stats-signal sets HP_STATS_SIGNAL.\n"
             "Exit status: the program's; 2 for bad usage, 125 if hpshim fails, 126 if the\n"
             "program cannot be run, 127 if it is not found.\n",
};

/* Makes a path absolute, so that descendants in other directories write to the same file. */
static void set_stats(const char *value)
{
    bool relative = options_is_path(value) && *value != '/';
    char *directory = relative ? getcwd(NULL, 0) : NULL;
    /* The library would expand a % in the directory's name. */
    char *path =
        directory && !strchr(directory, '%') ? format_string("%s/%s", directory, value) : NULL;
    set_variable("HP_STATS", path ? path : value);
    free(path);
    free(directory);
}

int run_main(int argc, char **argv)
{
    struct launch launch = options_parse(argc, argv, &help);
    if (launch.mode)
        set_variable("HP_MODE", launch.mode);
    if (launch.stats)
        set_stats(launch.stats);
    return launch_prepare(&launch) ? launch_exec(&launch) : STATUS_OWN_FAILURE;
}
