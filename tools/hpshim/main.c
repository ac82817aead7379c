/* The hpshim command: picks the subcommand. */
#include <stdio.h>
#include <string.h>

#include "base.h"
#include "commands.h"
#include "hp.h"
#include "message.h"
#include "output.h"

static const char help[] =
    "Usage: hpshim run    [OPTION]... [--] PROGRAM [ARGUMENT]...\n"
    "       hpshim check  [OPTION]... [--] PROGRAM [ARGUMENT]...\n"
    "       hpshim report [OPTION]... FILE\n"
    "Hazard-pointer reclamation for programs that were not written for it.\n"
    "\n"
    "  run            run a program with libhpshim preloaded\n"
    "  check          run it and list the accesses that need hp_protect\n"
    "  report         summarise a statistics dump, in the terminal or as a page\n"
    "\n"
    "  -h, --help     show this help; after a command, show its options\n"
    "  -V, --version  show the version\n";

static const struct {
    const char *name;
    int (*main)(int argc, char **argv);
} commands[] = {{"run", run_main}, {"check", check_main}, {"report", report_main}};

static int dispatch(int argc, char **argv)
{
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        if (strcmp(argv[0], commands[i].name) == 0)
            return commands[i].main(argc, argv);
    if (argv[0][0] == '-')
        usage_error(NULL, "unknown option %s; options follow the command", argv[0]);
    usage_error(NULL, "unknown command \"%s\"; to run that program, write hpshim run -- %s",
                argv[0], argv[0]);
}

int main(int argc, char **argv)
{
    /* Keeps each message in one piece beside the output of a program. */
    setvbuf(stderr, NULL, _IOLBF, 0);
    if (argc < 2) {
        fputs(help, stderr);
        return STATUS_USAGE;
    }
    if (strcmp(argv[1], "help") == 0 && argc > 2)
        return dispatch(2, (char *[]){argv[2], "--help", NULL});
    if (strcmp(argv[1], "--help") == 0 || strcmp(argv[1], "-h") == 0 ||
        strcmp(argv[1], "help") == 0)
        fputs(help, stdout);
    else if (strcmp(argv[1], "--version") == 0 || strcmp(argv[1], "-V") == 0)
        puts("hpshim " HP_VERSION_STRING);
    else
        return dispatch(argc - 1, argv + 1);
    return output_finish();
}
