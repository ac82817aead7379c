/* Finds libhpshim. */
#ifndef HPSHIM_LIBRARY_H
#define HPSHIM_LIBRARY_H

#define LIBRARY_NAME "libhpshim.so"

/* Returns the library's allocated, absolute path, or complains and returns NULL. `choice` is the
 * user's file or directory, or NULL. */
char *library_find(const char *choice);

#endif
