/* What a case can see of its process: the time, files, /proc and the shim's statistics. */
#include <fcntl.h>

#include "../clock.h"
#include "../statistics.h"
#include "support.h"

double seconds(void)
{
    return (double)now_ns() / 1e9;
}

void spin_for(double duration)
{
    for (double start = seconds(); seconds() - start < duration;)
        continue;
}

const char *contents(int fd)
{
    static char text[64 * KIB];
    return read_start(fd, text, sizeof text);
}

unsigned long status_field(const char *name, int base)
{
    const char *status = contents(open("/proc/thread-self/status", O_RDONLY));
    return strtoul(text_after(status, name), NULL, base);
}

size_t peak_rss(void)
{
    return status_field("VmHWM:", 10) * KIB;
}

static __typeof__(hp_stats_write) *stats_writer(void)
{
    return symbol(NULL, 0, "hp_stats_write");
}

void write_statistics(int fd, hp_stats_format format)
{
    EXPECT(stats_writer()(fd, format) == 0);
}

long statistic(const char *key)
{
    return (long)dumped(stats_writer(), key);
}
