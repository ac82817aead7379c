/* Sleeps and reads the process's memory use, and measures two things that no scheme owns: the
 * kernel's process-wide fence, and the allocator's free() alone. */
#include <errno.h>
#include <linux/membarrier.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "bench.h"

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

static uint64_t deadline(const struct job *job)
{
    return now_ns() + job->ms * UINT64_C(1000000);
}

static void membarrier(int command)
{
    if (syscall(SYS_membarrier, command, 0, 0))
        fail("the kernel refuses membarrier");
}

/* The mean time of a fence. */
static double fence_for(const struct job *job, double *fences)
{
    uint64_t end = deadline(job);
    for (*fences = 0; now_ns() < end; ++*fences)
        membarrier(MEMBARRIER_CMD_PRIVATE_EXPEDITED);
    return job->ms * 1e6 / *fences;
}

static struct {
    ISOLATED uint64_t turns;
    ISOLATED bool stop;
} spinner;

static void *spin(void *unused)
{
    for (uint64_t turns = 0; !LOAD(&spinner.stop); turns++)
        STORE(&spinner.turns, turns);
    return unused;
}

void measure_fence(const struct job *job)
{
    double fences;
    membarrier(MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED);
    report("alone", fence_for(job, &fences));

    pthread_t thread;
    if (pthread_create(&thread, NULL, spin, NULL))
        fail("cannot start a thread");
    sleep_ms(job->ms);
    uint64_t start = now_ns(), first = LOAD(&spinner.turns);
    sleep_ms(job->ms);
    uint64_t second = LOAD(&spinner.turns);
    double ns_a_turn = (double)(now_ns() - start) / (double)(second - first + 1);
    report("beside", fence_for(job, &fences));
    double lost = job->ms * 1e6 - (double)(LOAD(&spinner.turns) - second) * ns_a_turn;
    report("interruption", lost > 0 ? lost / fences : 0);
    STORE(&spinner.stop, true);
    pthread_join(thread, NULL);
}

void measure_frees(const struct job *job)
{
    static void *blocks[1000];
    const size_t count = COUNT_OF(blocks);
    uint64_t best = UINT64_MAX;
    for (uint64_t end = deadline(job); now_ns() < end;) {
        for (size_t i = 0; i < count; i++)
            blocks[i] = checked(malloc(sizeof(struct node)));
        uint64_t start = now_ns();
        for (size_t i = 0; i < count; i++)
            free(blocks[i]);
        uint64_t elapsed = now_ns() - start;
        best = elapsed < best ? elapsed : best;
    }
    report("ns", (double)best / (double)count);
}
