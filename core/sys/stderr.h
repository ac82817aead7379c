/* The way to standard error. Safe in a signal handler. */
#ifndef HP_STDERR_H
#define HP_STDERR_H

#include "base.h"

/* Keeps hold of standard error, for output after the program has closed it. */
void hp_stderr_keep(void);
/* A descriptor that leads there, or -1. */
int hp_stderr_descriptor(void);
/* Writes to standard error, as it was when it was kept. Returns 0 or -errno. */
int hp_stderr_write(const char *data, size_t size);

#endif
