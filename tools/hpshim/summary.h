/* The terminal report. */
#ifndef HPSHIM_SUMMARY_H
#define HPSHIM_SUMMARY_H

#include <stdio.h>

#include "history.h"
#include "symbols.h"

/* Describes each process from its last dump, and from its peak dump if that shows holders. */
void summary_print(FILE *out, const struct history *history, const struct symbols *symbols);

/* Prints "PROGRAM, pid N", without a newline. */
void summary_print_name(FILE *out, const json_t *dump);

/* Prints the library's notes and the selectors that never matched, a line each. */
void summary_print_notes(FILE *out, const json_t *dump);

#endif
