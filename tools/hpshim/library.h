/* Finds libhpshim, and the other files that are installed with the command. */
#ifndef HPSHIM_LIBRARY_H
#define HPSHIM_LIBRARY_H

#define LIBRARY_NAME "libhpshim.so"

/* Returns the allocated path of `name` in the running command's directory. */
char *beside_command(const char *name);

/* Returns the library's allocated, absolute path, or complains and returns NULL. `choice` is the
 * user's file or directory, or NULL. */
char *library_find(const char *choice);

#endif
