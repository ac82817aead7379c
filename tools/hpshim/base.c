/* Messages, exit statuses and allocation that ends the command when memory runs out. */
#include "base.h"

#include <errno.h>
#include <getopt.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "text.h"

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

int finish_output(void)
{
    if (fflush(stdout) == 0 && !ferror(stdout))
        return EXIT_SUCCESS;
    complain("cannot write to standard output: %s", strerror(errno));
    return EXIT_FAILURE;
}

void *must(void *allocation)
{
    if (!allocation) {
        complain("out of memory");
        exit(STATUS_OWN_FAILURE);
    }
    return allocation;
}

void set_variable(const char *name, const char *value)
{
    if (setenv(name, value, 1) != 0)
        must(NULL);
}

char *format_string(const char *format, ...)
{
    char *string;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&string, format, arguments);
    va_end(arguments);
    return must(length < 0 ? NULL : string);
}

void *array_grow(void *items, size_t count, size_t item_size)
{
    /* The capacity is at least the next power of two, so it need not be stored. */
    if (count & (count - 1))
        return items;
    return must(reallocarray(items, count ? 2 * count : 1, item_size));
}
