/* One-line messages to the user. Safe in a signal handler. */
#ifndef HP_MESSAGE_H
#define HP_MESSAGE_H

#include "base.h"

HP_COLD HP_PRINTF(1) void hp_warn(const char *format, ...);
/* For a fault of the program: aborts. */
HP_COLD HP_PRINTF(1) _Noreturn void hp_fatal(const char *format, ...);
/* For a fault of the settings: exits with status 2. */
HP_COLD HP_PRINTF(1) _Noreturn void hp_refuse(const char *format, ...);

/* Keeps hold of standard error, for output after the program has closed it. */
void hp_message_keep_stderr(void);
/* A descriptor that leads there, or -1. */
int hp_message_descriptor(void);
/* Writes to standard error, as it was when it was kept. Returns 0 or -errno. */
int hp_message_write(const char *data, size_t size);

#endif
