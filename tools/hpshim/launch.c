/* What run and check share: their options, and starting a program under the shim. The library
 * validates the values. */
#include "launch.h"

#include <errno.h>
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base.h"
#include "library.h"
#include "program.h"

static const struct {
    const char *option;
    const char *value; /* NULL for a switch, which sets its variable to 1 */
    const char *variable;
    const char *help;
} settings[] = {
    {"pools", "LIST", "HP_POOLS", "all, registered, or size:MIN-MAX,lib:NAME,site:FUNCTION"},
    {"stats-interval", "TIME", "HP_STATS_INTERVAL", "also dump this often: 250ms, 1s, 2m"},
    {"stats-signal", "SIGNAL", "HP_STATS_SIGNAL", "also dump on this signal"},
    {"sample", "N", "HP_SAMPLE", "sample one allocation in N, for sites and findings"},
    {"poison", NULL, "HP_POISON", "overwrite each block when it is released"},
    {"fence", "KIND", "HP_FENCE", "auto, membarrier or seq_cst"},
    {"trace", "N", "HP_TRACE", "freed blocks to follow from a pointer; 0 for no limit"},
    {"signal", "SIGNAL", "HP_SIGNAL", "the signal that asks threads for their roots"},
};

/* getopt_long returns this plus the index of a setting. */
enum { FIRST_SETTING = 256 };

static _Noreturn void show_help(const struct launch_help *help)
{
    fputs(help->before, stdout);
    for (size_t i = 0; i < COUNT_OF(settings); i++) {
        char *usage =
            format_string("%s %s", settings[i].option, settings[i].value ? settings[i].value : "");
        printf("  --%-23s %s\n", usage, settings[i].help);
        free(usage);
    }
    printf("  --library PATH            libhpshim.so, or its directory\n"
           "  -h, --help                show this help\n\n%s",
           help->after);
    exit(finish_output());
}

struct launch launch_parse(int argc, char **argv, const struct launch_help *help)
{
    enum { OWN_OPTIONS = 4 };
    struct option options[OWN_OPTIONS + COUNT_OF(settings) + 1] = {
        {"mode", required_argument, NULL, 'm'},
        {"stats", required_argument, NULL, 's'},
        {"library", required_argument, NULL, 'l'},
        {"help", no_argument, NULL, 'h'},
    };
    for (size_t i = 0; i < COUNT_OF(settings); i++)
        options[OWN_OPTIONS + i] =
            (struct option){settings[i].option, settings[i].value ? required_argument : no_argument,
                            NULL, FIRST_SETTING + (int)i};

    struct launch launch = {0};
    for (int option; (option = getopt_long(argc, argv, "+:h", options, NULL)) != -1;) {
        if (optarg && strcmp(optarg, "--") == 0)
            usage_error(argv[0], "%s needs a value", argv[optind - 2]);
        if (option >= FIRST_SETTING)
            set_variable(settings[option - FIRST_SETTING].variable, optarg ? optarg : "1");
        else if (option == 'm')
            launch.mode = optarg;
        else if (option == 's')
            launch.stats = optarg;
        else if (option == 'l')
            launch.library = optarg;
        else if (option == 'h')
            show_help(help);
        else
            option_error(argv[0], option, argv);
    }
    if (optind == argc)
        usage_error(argv[0], "%s needs a program", argv[0]);
    launch.argv = argv + optind;
    return launch;
}

bool launch_is_path(const char *stats)
{
    return strpbrk(stats, "./") != NULL;
}

bool launch_prepare(const struct launch *launch)
{
    char *library = library_find(launch->library);
    bool ready = library && program_inspect(launch->argv[0], library) && library_preload(library);
    free(library);
    return ready;
}

int launch_exec(const struct launch *launch)
{
    const char *name = launch->argv[0];
    execvp(name, launch->argv);
    int error = errno;
    if (error == ENOENT && access(name, F_OK) == 0 && strchr(name, '/'))
        complain("cannot run %s: its interpreter or loader does not exist", name);
    else if (error == ENOENT && access(name, X_OK) == 0)
        complain("cannot run %s: it is not on PATH; write ./%s", name, name);
    else
        complain("cannot run %s: %s", name, strerror(error));
    return error == ENOENT ? STATUS_NOT_FOUND : STATUS_CANNOT_EXECUTE;
}
