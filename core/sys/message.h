/* One-line messages to the user. Safe in a signal handler. */
#ifndef HP_MESSAGE_H
#define HP_MESSAGE_H

#include "base.h"

HP_COLD HP_PRINTF(1) void hp_warn(const char *format, ...);
/* For a fault of the program: aborts. */
HP_COLD HP_PRINTF(1) _Noreturn void hp_fatal(const char *format, ...);
/* For a fault of the settings: exits with status 2. */
HP_COLD HP_PRINTF(1) _Noreturn void hp_refuse(const char *format, ...);

/* As strerror, in English. */
const char *hp_error_text(int error);

#endif
