/* Demangles the names of C++ and Rust symbols. */
#ifndef HPSHIM_NAMES_H
#define HPSHIM_NAMES_H

#include <stdio.h>

/* Returns an allocated name for people, which is a copy of `symbol` if that is not mangled. */
char *name_demangle(const char *symbol);

/* Prints that name, as text_put does. */
void name_print(FILE *out, const char *symbol);

#endif
