/* Writes counts, sizes and durations for people. */
#ifndef HPSHIM_LABEL_H
#define HPSHIM_LABEL_H

#include <stdint.h>

/* Returned by value, so `label_count(n).text` can be an argument of printf. */
struct label {
    char text[32];
};

struct label label_count(uint64_t count);       /* 1,234,567 */
struct label label_bytes(uint64_t bytes);       /* 1.2 MiB */
struct label label_duration(uint64_t ms);       /* 2 min 5 s */
struct label label_short_duration(uint64_t ns); /* 12.5 us */
const char *label_plural(uint64_t count);       /* "s", or "" for one */

#endif
