/* Describes a holder: the global, block, mapping or stack that has a pointer to a freed block. */
#ifndef HPSHIM_HOLDER_H
#define HPSHIM_HOLDER_H

#include <stdio.h>

#include "json.h"
#include "symbols.h"

/* Prints such as "the global cursor", without a newline. */
void holder_print(FILE *out, const json_t *holder, const struct symbols *symbols);

/* The same and a newline, then the backtrace of a block's allocation if there is one. */
void holder_print_whole(FILE *out, const json_t *holder, const struct symbols *symbols);

#endif
