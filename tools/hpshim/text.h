/* Makes untrusted bytes safe to show. */
#ifndef HPSHIM_TEXT_H
#define HPSHIM_TEXT_H

#include <stddef.h>
#include <stdio.h>

/* Writes `string` with control characters and invalid UTF-8 as \xNN, so that a name cannot command
 * the terminal. */
void text_put(FILE *out, const char *string);

/* Returns a copy with U+FFFD for each byte that is not UTF-8, and updates `*length`. */
char *text_repair(const char *bytes, size_t *length);

#endif
