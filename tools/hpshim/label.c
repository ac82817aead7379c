/* Writes counts, sizes and durations for people. */
#include "label.h"

#include <inttypes.h>
#include <stdio.h>

struct label label_count(uint64_t count)
{
    struct label digits;
    struct label label = {{0}};
    int length = snprintf(digits.text, sizeof digits.text, "%" PRIu64, count);
    char *next = label.text;
    for (int i = 0; i < length; i++) {
        if (i && (length - i) % 3 == 0)
            *next++ = ',';
        *next++ = digits.text[i];
    }
    return label;
}

/* `value` is in units[0], and each unit is `step` of the one before. */
static struct label scaled(uint64_t value, double step, const char *const *units)
{
    struct label label;
    double amount = (double)value;
    size_t unit = 0;
    for (; amount >= step && units[unit + 1]; unit++)
        amount /= step;
    snprintf(label.text, sizeof label.text, "%.*f %s", unit ? 1 : 0, amount, units[unit]);
    return label;
}

struct label label_bytes(uint64_t bytes)
{
    return scaled(bytes, 1024, (const char *const[]){"B", "KiB", "MiB", "GiB", "TiB", NULL});
}

struct label label_short_duration(uint64_t ns)
{
    return scaled(ns, 1000, (const char *const[]){"ns", "us", "ms", "s", NULL});
}

struct label label_duration(uint64_t ms)
{
    struct label label;
    uint64_t seconds = ms / 1000;
    uint64_t minutes = seconds / 60;
    if (!minutes)
        return scaled(ms, 1000, (const char *const[]){"ms", "s", NULL});
    if (minutes < 60)
        snprintf(label.text, sizeof label.text, "%" PRIu64 " min %" PRIu64 " s", minutes,
                 seconds % 60);
    else
        snprintf(label.text, sizeof label.text, "%" PRIu64 " h %" PRIu64 " min", minutes / 60,
                 minutes % 60);
    return label;
}

const char *label_plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}
