/* What run and check share: their options, and starting a program under the shim. */
#ifndef HPSHIM_LAUNCH_H
#define HPSHIM_LAUNCH_H

#include <stdbool.h>

struct launch {
    char **argv;         /* the program and its arguments */
    const char *library; /* --library, or NULL */
    const char *stats;   /* --stats, or NULL */
    const char *mode;    /* --mode, or NULL */
};

struct launch_help {
    const char *before; /* the shared options */
    const char *after;
};

/* Sets the variable of every option that `struct launch` does not hold. Exits on --help and on bad
 * usage. */
struct launch launch_parse(int argc, char **argv, const struct launch_help *help);

/* Whether a value of --stats cannot be one of the library's words, such as 1, off or stderr. */
bool launch_is_path(const char *stats);

/* Sets LD_PRELOAD and warns if it will have no effect. Complains and returns false on failure. */
bool launch_prepare(const struct launch *launch);

/* Replaces this process with the program, or complains and returns an exit status. */
int launch_exec(const struct launch *launch);

#endif
