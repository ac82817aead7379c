/* Turns untrusted names and raw numbers into text for people. */
#ifndef HPSHIM_TEXT_H
#define HPSHIM_TEXT_H

#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

/* Writes `string` with control characters and invalid UTF-8 as \xNN, so that a name cannot command
 * the terminal. */
void text_put(FILE *out, const char *string);

/* Returns a copy with U+FFFD for each byte that is not UTF-8, and updates `*length`. */
char *text_repair(const char *bytes, size_t *length);

/* Returned by value, so `text_count(n).text` can be an argument of printf. */
struct label {
    char text[32];
};

struct label text_count(uint64_t count);       /* 1,234,567 */
struct label text_bytes(uint64_t bytes);       /* 1.2 MiB */
struct label text_duration(uint64_t ms);       /* 2 min 5 s */
struct label text_short_duration(uint64_t ns); /* 12.5 us */
const char *text_plural(uint64_t count);       /* "s", or "" for one */

#endif
