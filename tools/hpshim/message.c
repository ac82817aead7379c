/* Tells the user what went wrong. */
#include "message.h"

#include <getopt.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base.h"
#include "text.h"

void message_start(void)
{
    setvbuf(stderr, NULL, _IOLBF, 0);
}

/* Messages quote files and dumps, so they pass through text_put. */
PRINTF_LIKE(1, 0) static void complain_list(const char *format, va_list arguments)
{
    char message[8192];
    /* NOLINTNEXTLINE(clang-analyzer-valist.Uninitialized): both callers run va_start. */
    vsnprintf(message, sizeof message, format, arguments);
    fputs("hpshim: ", stderr);
    text_put(stderr, message);
    fputc('\n', stderr);
}

void complain(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    complain_list(format, arguments);
    va_end(arguments);
}

void usage_error(const char *command, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    complain_list(format, arguments);
    va_end(arguments);
    fprintf(stderr, "Try 'hpshim %s%s--help'.\n", command ? command : "", command ? " " : "");
    exit(STATUS_USAGE);
}

void option_error(const char *command, int result, char **argv)
{
    if (result == ':')
        usage_error(command, "%s needs a value", argv[optind - 1]);
    if (optopt && strncmp(argv[optind - 1], "--", 2) != 0)
        usage_error(command, "unknown option -%c", optopt);
    usage_error(command, "unknown or ambiguous option %s", argv[optind - 1]);
}
