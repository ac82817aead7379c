/* Starts a job's threads together, and counts what they do between the warm-up and the stop. */
#include "crew.h"

#include <hp.h>
#include <pthread.h>
#include <stdlib.h>

enum phase { WARMING, TIMING, STOPPED, JOINED };

struct member {
    struct worker worker;
    void (*role)(struct worker *worker);
    pthread_t thread;
};

static struct {
    ISOLATED enum phase phase; /* written by the main thread */
    bool counted;              /* set once, when the first operations of the timed phase end */
    ISOLATED pthread_barrier_t ready;
    pthread_mutex_t lock;
    pthread_cond_t over;
    unsigned parked;
} crew = {.lock = PTHREAD_MUTEX_INITIALIZER, .over = PTHREAD_COND_INITIALIZER};

void worker_begin(void)
{
    pthread_barrier_wait(&crew.ready);
}

void worker_park(void)
{
    pthread_mutex_lock(&crew.lock);
    STORE(&crew.parked, crew.parked + 1);
    while (LOAD(&crew.phase) != JOINED)
        pthread_cond_wait(&crew.over, &crew.lock);
    pthread_mutex_unlock(&crew.lock);
}

bool worker_counts(struct worker *worker, unsigned operations)
{
    enum phase phase = LOAD(&crew.phase);
    if (phase == TIMING && operations) {
        worker->operations += operations;
        if (!LOAD(&crew.counted))
            STORE(&crew.counted, true);
    }
    return phase < STOPPED;
}

static void *play(void *argument)
{
    struct member *member = argument;
    member->role(&member->worker);
    return NULL;
}

static struct member *start(const struct job *job, unsigned count, void (*role)(struct worker *))
{
    struct member *members =
        checked(aligned_alloc(_Alignof(struct member), (count + 1) * sizeof *members));
    for (unsigned i = 0; i < count; i++) {
        struct worker worker = {
            .job = job, .index = i, .random = (i + 1) * UINT64_C(0x9e3779b97f4a7c15)};
        members[i] = (struct member){.worker = worker, .role = role};
        members[i].thread = start_thread(play, &members[i]);
    }
    return members;
}

static struct worker join(struct member *members, unsigned count)
{
    struct worker total = {0};
    for (unsigned i = 0; i < count; i++) {
        pthread_join(members[i].thread, NULL);
        total.operations += members[i].worker.operations;
        total.balance += members[i].worker.balance;
        if (members[i].worker.samples)
            report_percentiles(members[i].worker.samples, members[i].worker.sample_count);
        free(members[i].worker.samples);
    }
    free(members);
    return total;
}

/* Returns the length of the timed phase. */
static double run_phases(const struct job *job)
{
    hp_stats before, after;
    worker_begin();
    sleep_ms(job->ms / 4);
    hp_stats_get(&before, sizeof before);
    uint64_t begin = now_ns();
    STORE(&crew.phase, TIMING);
    /* A scheme that stalls for the whole phase gets a low figure, and not none. */
    do
        sleep_ms(job->ms);
    while (!LOAD(&crew.counted));
    STORE(&crew.phase, STOPPED);
    uint64_t end = now_ns();
    hp_stats_get(&after, sizeof after);
    if (after.scans > before.scans)
        report("batch",
               (double)(after.retired - before.retired) / (double)(after.scans - before.scans));
    return (double)(end - begin);
}

uint64_t crew_run(const struct job *job, const struct roles *roles)
{
    pthread_barrier_init(&crew.ready, NULL, job->threads + job->readers + 1);
    struct member *parked = start(job, job->parked, roles->park);
    while (LOAD(&crew.parked) < job->parked)
        sleep_ms(1);
    struct member *readers = start(job, job->readers, roles->read);
    struct member *workers = start(job, job->threads, roles->work);
    double elapsed = run_phases(job);
    struct worker total = join(workers, job->threads);
    join(readers, job->readers);

    pthread_mutex_lock(&crew.lock);
    STORE(&crew.phase, JOINED);
    pthread_cond_broadcast(&crew.over);
    pthread_mutex_unlock(&crew.lock);
    join(parked, job->parked);

    hp_stats stats;
    hp_stats_get(&stats, sizeof stats);
    if (stats.retired)
        report("retired", (double)stats.retired);
    report("mops", (double)total.operations * 1e3 / elapsed);
    report("ns", elapsed * job->threads / (double)total.operations);
    return total.balance;
}

void crew_run_alone(const struct job *job, void (*work)(struct worker *worker))
{
    if (job->readers || job->parked)
        fail("this work has no readers and no parked threads");
    crew_run(job, &(struct roles){.work = work});
}
