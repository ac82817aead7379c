/* The findings of check mode: accesses to freed blocks that no explicit hazard protected. */
#ifndef HPSHIM_FINDINGS_H
#define HPSHIM_FINDINGS_H

#include <stdio.h>

#include "json.h"
#include "symbols.h"

/* Returns a new array of `dump`'s findings, with one for each source line, most frequent first. */
json_t *findings_merge(const json_t *dump, const struct symbols *symbols);

/* Prints each of `findings`, after a blank line. */
void findings_print(FILE *out, const json_t *findings, const struct symbols *symbols);

#endif
