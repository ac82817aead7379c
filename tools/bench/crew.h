/* Runs the threads of a job through a warm-up and a timed phase. */
#ifndef CREW_H
#define CREW_H

#include "bench.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Operations between two calls of worker_continues(). */
enum { BURST = 256 };

/* Written by its own thread only. */
struct ISOLATED worker {
    const struct job *job;
    unsigned index; /* among the threads of its role */
    uint64_t random;
    uint64_t operations;
    uint64_t balance;  /* keys put in minus keys taken out */
    uint64_t seen;     /* what reads returned, so that the compiler keeps them */
    uint32_t *samples; /* times of single operations, or NULL; crew_run() reports and frees them */
    size_t sample_count;
};

struct roles {
    void (*work)(struct worker *worker);
    void (*read)(struct worker *worker);
    void (*park)(struct worker *worker);
};

/* Reports the throughput of the job's measured threads and returns the sum of their balances. */
uint64_t crew_run(const struct job *job, const struct roles *roles);
/* For work that has neither readers nor parked threads beside it. */
void crew_run_alone(const struct job *job, void (*work)(struct worker *worker));

/* Each thread calls one of these two when it is ready. The second returns when the job is over. */
void worker_begin(void);
void worker_park(void);

/* Counts finished operations, and returns whether the job goes on. */
bool worker_counts(struct worker *worker, unsigned operations);

INLINE bool worker_continues(struct worker *worker)
{
    return worker_counts(worker, BURST);
}

INLINE uint64_t next_random(uint64_t *state)
{
    *state = *state * UINT64_C(6364136223846793005) + 1;
    return *state >> 32;
}

#ifdef __cplusplus
}
#endif

#endif
