/* Tells the user what went wrong. */
#ifndef HPSHIM_MESSAGE_H
#define HPSHIM_MESSAGE_H

#include "base.h"

/* Call first. Keeps each message in one piece beside the output of a program. */
void message_start(void);

/* Writes "hpshim: ", the message and a newline to standard error. */
PRINTF_LIKE(1, 2) void complain(const char *format, ...);

/* Complains, points to `command`'s help and exits. `command` is NULL for the general help. */
PRINTF_LIKE(2, 3) _Noreturn void usage_error(const char *command, const char *format, ...);

/* Exits for the '?' or ':' that getopt_long has just returned. */
_Noreturn void option_error(const char *command, int result, char **argv);

#endif
