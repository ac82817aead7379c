/* Measures what the kernel's process-wide fence costs its caller and a busy thread. */
#include <linux/membarrier.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "bench.h"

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

    pthread_t thread = start_thread(spin, NULL);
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
