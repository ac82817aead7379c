/* The statistics dump; docs/dump-format.md has its keys. Safe in a signal handler. */
#ifndef HP_DUMP_H
#define HP_DUMP_H

#include "dump_contents.h"

/* Settles where HP_STATS leads, before the program can move or close that. `shim` may be NULL. */
void hp_dump_start(const struct hp_dump_hooks *shim);
void hp_dump_after_fork(void);
/* The one descriptor that dumps need, or -1. */
int hp_dump_descriptor(void);

/* Comes before a dump, where that is certainly not in a signal handler. Leaves errno alone. */
void hp_dump_prepare(void);
/* Writes a dump where HP_STATS says, if anywhere. `signal` is 0 unless it is fatal. */
void hp_dump(const char *reason, int signal);
/* As hp_dump, but once in a process's life, and not in a child that shares its memory. */
void hp_dump_last(const char *reason, int signal);
/* Returns 0 or -errno. */
int hp_dump_to(int fd, hp_stats_format format);

#endif
