/* Finds libhpshim and puts it into LD_PRELOAD. */
#ifndef HPSHIM_LIBRARY_H
#define HPSHIM_LIBRARY_H

#include <stdbool.h>

/* Returns the library's allocated, absolute path, or complains and returns NULL. `choice` is the
 * user's file or directory, or NULL. */
char *library_find(const char *choice);

/* Puts `path` first in LD_PRELOAD. Complains and returns false if it cannot. */
bool library_preload(const char *path);

#endif
