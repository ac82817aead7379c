/* The options that run and check share. The library validates their values. */
#include "options.h"

#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "alloc.h"
#include "base.h"
#include "message.h"
#include "output.h"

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

static _Noreturn void show_help(const struct options_help *help)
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
    exit(output_finish());
}

struct launch options_parse(int argc, char **argv, const struct options_help *help)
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

bool options_is_path(const char *stats)
{
    return strpbrk(stats, "./") != NULL;
}
