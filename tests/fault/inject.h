/* Makes the allocations of the libraries fail, one after the other. */
#ifndef INJECT_H
#define INJECT_H

#include "support.h"

struct trial {
    const char *scene;
    const char *mode, *extra; /* NAME=VALUE, or NULL */
};

/* Plays the scene once for each allocation that it makes, with that one failing; then again, with
 * all the later ones failing too. The scene must end well, or stop because a reader
 * cannot be given its slots. Returns the number of allocations. */
unsigned fail_each_allocation(struct trial trial);

/* For scenes. */

/* Whether an allocation has been made to fail. */
bool has_failed(void);
bool is_memory_exhausted(void);
void set_memory_exhausted(bool exhausted);

#endif
