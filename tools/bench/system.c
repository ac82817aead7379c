/* What the measurements ask of the operating system. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "bench.h"

void fail(const char *reason)
{
    fprintf(stderr, "bench: %s\n", reason);
    _Exit(1);
}

pthread_t start_thread(void *(*body)(void *argument), void *argument)
{
    pthread_t thread;
    if (pthread_create(&thread, NULL, body, argument))
        fail("cannot start a thread");
    return thread;
}

void sleep_ms(unsigned ms)
{
    struct timespec left = {ms / 1000, ms % 1000 * 1000000L};
    while (nanosleep(&left, &left) && errno == EINTR)
        ;
}

double resident_bytes(void)
{
    FILE *file = fopen("/proc/self/statm", "r");
    double pages;
    if (!file || fscanf(file, "%*s %lf", &pages) != 1)
        fail("cannot read /proc/self/statm");
    fclose(file);
    return pages * (double)sysconf(_SC_PAGESIZE);
}
