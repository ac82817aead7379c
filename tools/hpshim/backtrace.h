/* Prints backtraces, and the findings that consist of them, for a terminal. */
#ifndef HPSHIM_BACKTRACE_H
#define HPSHIM_BACKTRACE_H

#include <stdio.h>

#include "json.h"
#include "symbols.h"

void backtrace_print(FILE *out, const json_t *backtrace, const struct symbols *symbols);

/* Prints each of `dump`'s findings, after a blank line. */
void backtrace_print_findings(FILE *out, const json_t *dump, const struct symbols *symbols);

#define SILENCE_IS_NOT_PROOF                                                                       \
    "That is evidence, not proof: only accesses that this run made to sampled blocks were seen."

#endif
