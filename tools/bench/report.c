/* Writes the figures of a run as the members of one JSON object, which main() closes. */
#include <stdio.h>
#include <stdlib.h>

#include "bench.h"

static void begin_member(const char *name)
{
    static bool begun;
    printf("%s\"%s\": ", begun ? ", " : "{", name);
    begun = true;
}

void report(const char *name, double value)
{
    begin_member(name);
    printf("%.6g", value);
}

void report_series(const char *name, const double *values, size_t count)
{
    begin_member(name);
    putchar('[');
    for (size_t i = 0; i < count; i++)
        printf("%s%.0f", i ? ", " : "", values[i]);
    putchar(']');
}

static int compare(const void *left, const void *right)
{
    uint32_t a = *(const uint32_t *)left, b = *(const uint32_t *)right;
    return (a > b) - (a < b);
}

void report_percentiles(uint32_t *samples, size_t count)
{
    size_t median = count / 2, hundredth = count / 100, ten_thousandth = count / 10000;
    qsort(samples, count, sizeof *samples, compare);
    report("p50", samples[median]);
    report("p99", samples[count - 1 - hundredth]);
    report("p99.99", samples[count - 1 - ten_thousandth]);
    report("max", samples[count - 1]);
}
