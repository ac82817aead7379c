/* Demangles the names of C++ and Rust symbols. */
#ifndef HPSHIM_NAMES_H
#define HPSHIM_NAMES_H

/* Returns an allocated name for people, which is a copy of `symbol` if that is not mangled. */
char *name_demangle(const char *symbol);

#endif
