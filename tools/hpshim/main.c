/* The hpshim command: picks the subcommand. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base.h"
#include "commands.h"
#include "hp.h"
#include "library.h"
#include "message.h"
#include "output.h"

static const char help[] =
    "Usage: hpshim run    [OPTION]... [--] PROGRAM [ARGUMENT]...\n"
    "       hpshim check  [OPTION]... [--] PROGRAM [ARGUMENT]...\n"
    "       hpshim report [OPTION]... FILE\n"
    "Hazard-pointer reclamation for programs that were not written for it.\n"
    "\n"
    "  run            run a program with libhpshim preloaded\n"
    "  check          run it, say which mode it needs, and list unprotected accesses\n"
    "  report         summarise a statistics dump, in the terminal or as a page\n"
    "\n"
    "  -h, --help     show this help; after a command, show its options\n"
    "  -V, --version  show the version\n";

/* Replaces this process with hpshim-inspect, or returns `failure`. */
static int hand_over(char **argv, int failure)
{
    argv[0] = beside_command("hpshim-inspect");
    execv(argv[0], argv);
    complain("%s needs %s: %s; it is built where libjansson-dev, libdw-dev and libiberty-dev are "
             "installed",
             argv[1], argv[0], strerror(errno));
    free(argv[0]);
    return failure;
}

/* argv[1] is the subcommand. */
static int dispatch(int argc, char **argv)
{
    if (strcmp(argv[1], "run") == 0)
        return run_main(argc - 1, argv + 1);
    if (strcmp(argv[1], "check") == 0)
        return hand_over(argv, STATUS_OWN_FAILURE);
    if (strcmp(argv[1], "report") == 0)
        return hand_over(argv, EXIT_FAILURE);
    if (argv[1][0] == '-')
        usage_error(NULL, "unknown option %s; options follow the command", argv[1]);
    usage_error(NULL, "unknown command \"%s\"; to run that program, write hpshim run -- %s",
                argv[1], argv[1]);
}

int main(int argc, char **argv)
{
    message_start();
    if (argc < 2) {
        fputs(help, stderr);
        return STATUS_USAGE;
    }
    if (strcmp(argv[1], "help") == 0 && argc > 2)
        return dispatch(3, (char *[]){argv[0], argv[2], "--help", NULL});
    if (strcmp(argv[1], "--help") == 0 || strcmp(argv[1], "-h") == 0 ||
        strcmp(argv[1], "help") == 0)
        fputs(help, stdout);
    else if (strcmp(argv[1], "--version") == 0 || strcmp(argv[1], "-V") == 0)
        puts("hpshim " HP_VERSION_STRING);
    else
        return dispatch(argc, argv);
    return output_finish();
}
