/* Messages, exit statuses and allocation that ends the command when memory runs out. */
#ifndef HPSHIM_BASE_H
#define HPSHIM_BASE_H

#include <stddef.h>

#define PRINTF_LIKE(format, first) __attribute__((__format__(printf, format, first)))
#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

/* From 125 on they are those of env(1) and the shell. */
enum {
    STATUS_FINDINGS = 1,
    STATUS_USAGE = 2,
    STATUS_OWN_FAILURE = 125,
    STATUS_CANNOT_EXECUTE = 126,
    STATUS_NOT_FOUND = 127,
    STATUS_SIGNAL_BASE = 128,
};

/* Writes "hpshim: ", the message and a newline to standard error. */
PRINTF_LIKE(1, 2) void complain(const char *format, ...);

/* Complains, points to `command`'s help and exits. `command` is NULL for the general help. */
PRINTF_LIKE(2, 3) _Noreturn void usage_error(const char *command, const char *format, ...);

/* Exits for the '?' or ':' that getopt_long has just returned. */
_Noreturn void option_error(const char *command, int result, char **argv);

/* Flushes standard output. Returns EXIT_SUCCESS, or complains and returns EXIT_FAILURE. */
int finish_output(void);

void *must(void *allocation);
void set_variable(const char *name, const char *value);
PRINTF_LIKE(1, 2) char *format_string(const char *format, ...);

/* Returns `items` with room for item number `count`. The array must have grown only this way. */
void *array_grow(void *items, size_t count, size_t item_size);

#endif
