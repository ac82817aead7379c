/* The options that run and check share. */
#ifndef HPSHIM_OPTIONS_H
#define HPSHIM_OPTIONS_H

#include <stdbool.h>

#include "launch.h"

struct options_help {
    const char *before; /* the shared options */
    const char *after;
};

/* Sets the variable of every option that `struct launch` does not hold. Exits on --help and on bad
 * usage. */
struct launch options_parse(int argc, char **argv, const struct options_help *help);

/* Whether a value of --stats cannot be one of the library's words, such as 1, off or stderr. */
bool options_is_path(const char *stats);

#endif
