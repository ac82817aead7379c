/* Joins a dump's backtraces with their source lines, and prints them for a terminal. */
#ifndef HPSHIM_BACKTRACE_H
#define HPSHIM_BACKTRACE_H

#include <stdio.h>

#include "json.h"
#include "symbols.h"

/* One call: a frame of the dump, or a call that was inlined there. It borrows its strings. */
struct call {
    const json_t *frame;
    const char *function; /* perhaps mangled, or "" */
    const char *file;
    uint64_t line; /* 0 if unknown */
    bool inlined;
};

/* The innermost call in the program's own code, so not in memcpy or std::atomic; failing that, the
 * innermost of all. Its `frame` is NULL if the backtrace is empty. */
struct call backtrace_origin(const json_t *backtrace, const struct symbols *symbols);

/* Prints "FUNCTION at FILE:LINE" or "FUNCTION in MODULE+OFFSET". */
void call_print(FILE *out, const struct call *call);

void backtrace_print(FILE *out, const json_t *backtrace, const struct symbols *symbols);

#endif
