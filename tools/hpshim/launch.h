/* Starts a program under the shim. */
#ifndef HPSHIM_LAUNCH_H
#define HPSHIM_LAUNCH_H

#include <stdbool.h>

struct launch {
    char **argv;         /* the program and its arguments */
    const char *library; /* --library, or NULL */
    const char *stats;   /* --stats, or NULL */
    const char *mode;    /* --mode, or NULL */
};

/* Sets LD_PRELOAD and warns if it will have no effect. Complains and returns false on failure. */
bool launch_prepare(const struct launch *launch);

/* Replaces this process with the program, or complains and returns an exit status. */
int launch_exec(const struct launch *launch);

#endif
