/* Reads the library's statistics through its public calls. */
#ifndef TESTS_STATISTICS_H
#define TESTS_STATISTICS_H

#include <stdlib.h>
#include <sys/mman.h>

#include "hp.h"
#include "text.h"

static inline hp_stats stats(void)
{
    hp_stats result;
    hp_stats_get(&result, sizeof result);
    return result;
}

/* The first value of `key` in a JSON dump that is taken now; true is 1. A program that is not
 * linked with the library has to look `write_stats` up. */
static inline uint64_t dumped(__typeof__(hp_stats_write) *write_stats, const char *key)
{
    static char dump[1 << 16];
    char quoted[64];
    snprintf(quoted, sizeof quoted, "\"%s\":", key);
    int fd = memfd_create("dump", 0);
    CHECK(fd >= 0 && write_stats(fd, HP_STATS_JSON) == 0);
    const char *value = text_after(read_start(fd, dump, sizeof dump), quoted);
    return *value == 't' ? 1 : strtoull(value, NULL, 10);
}

#endif
