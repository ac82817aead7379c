/* Looks at a program before it runs, to tell whether preloading can work. */
#ifndef HPSHIM_PROGRAM_H
#define HPSHIM_PROGRAM_H

#include <stdbool.h>

/* Warns of each reason why the loader would not put `library` into the program `name`, which is
 * looked up as execvp does. Complains and returns false if `library` is no shared library. */
bool program_inspect(const char *name, const char *library);

#endif
