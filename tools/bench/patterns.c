/* Patterns of malloc and free, in the manner of the standard allocator benchmarks, and one whose
 * threads, live heap and block size can each be scaled. */
#include <sched.h>
#include <stdlib.h>
#include <string.h>

#include "crew.h"

#define MIB ((size_t)1 << 20)

enum { WINDOW = 1000 };

static size_t draw(struct worker *worker, size_t limit)
{
    return next_random(&worker->random) * limit >> 32;
}

static void *filled(size_t size)
{
    return checked(memset(checked(malloc(size)), 1, size));
}

static void free_all(void **blocks, size_t count)
{
    for (size_t i = 0; i < count; i++)
        free(blocks[i]);
}

/* Larson's server: each thread replaces blocks at random for a while, and leaves them to a new one.
 */

struct estate {
    struct worker *worker;
    void *blocks[WINDOW];
};

static void *serve(void *argument)
{
    struct estate *estate = argument;
    for (int bursts = 200; bursts && worker_continues(estate->worker); bursts--) {
        for (int i = 0; i < BURST; i++) {
            void **place = &estate->blocks[draw(estate->worker, WINDOW)];
            free(*place);
            *place = checked(malloc(8 + draw(estate->worker, 1000)));
            *(char *)*place = 1;
        }
    }
    return NULL;
}

static void serve_in_generations(struct worker *worker)
{
    struct estate *estate = checked(calloc(1, sizeof *estate));
    estate->worker = worker;
    worker_begin();
    while (worker_counts(worker, 0))
        pthread_join(start_thread(serve, estate), NULL);
    free_all(estate->blocks, WINDOW);
    free(estate);
}

void measure_generations(const struct job *job)
{
    crew_run_alone(job, serve_in_generations);
}

/* As xmalloc-test: one thread only allocates batches, and the other only frees them. */

static void hand_batches_over(struct worker *worker)
{
    static void **ring[64];
    bool consumes = worker->index;
    worker_begin();
    for (size_t turn = 0; worker_counts(worker, 0);) {
        void ***cell = &ring[turn % COUNT_OF(ring)], **batch = LOAD(cell);
        if (!batch == consumes) {
            sched_yield();
            continue;
        }
        if (consumes) {
            free_all(batch, BURST);
            free(batch);
            worker_counts(worker, BURST);
        } else {
            batch = checked(malloc(BURST * sizeof *batch));
            for (int i = 0; i < BURST; i++)
                batch[i] = filled(64);
        }
        STORE(cell, consumes ? NULL : batch);
        turn++;
    }
}

void measure_handover(const struct job *job)
{
    if (job->threads != 2)
        fail("handover has one producer and one consumer");
    crew_run_alone(job, hand_batches_over);
}

/* As mstress: sizes over four decades, and blocks that outlive their turn in other threads. */

static void mix_and_migrate(struct worker *worker)
{
    static void *shared[WINDOW];
    void **own = checked(calloc(WINDOW, sizeof *own));
    worker_begin();
    do {
        for (int i = 0; i < BURST; i++) {
            void **place = &own[draw(worker, WINDOW)];
            size_t scale = draw(worker, 100) ? 1 : draw(worker, 10) ? 100 : 1000;
            if (!draw(worker, 4))
                *place =
                    __atomic_exchange_n(&shared[draw(worker, WINDOW)], *place, __ATOMIC_ACQ_REL);
            free(*place);
            *place = filled(scale * 8 << draw(worker, 6));
        }
    } while (worker_continues(worker));
    free_all(own, WINDOW);
    free(own);
}

void measure_migration(const struct job *job)
{
    crew_run_alone(job, mix_and_migrate);
}

/* As cache-scratch: threads free neighbouring blocks of the main thread's, and then write to their
 * own. An allocator that hands those neighbours out again makes them share a cache line. */

static void *neighbours[64];

static void scratch(struct worker *worker)
{
    free(neighbours[worker->index]);
    worker_begin();
    do {
        volatile char *block = filled(8);
        for (int i = 0; i < 8 * BURST; i++)
            block[i % 8]++;
        free((void *)block);
    } while (worker_counts(worker, 1));
}

void measure_false_sharing(const struct job *job)
{
    if (job->threads > COUNT_OF(neighbours))
        fail("too many threads");
    for (unsigned i = 0; i < job->threads; i++)
        neighbours[i] = filled(8);
    crew_run_alone(job, scratch);
}

/* As malloc-large: buffers of 5 to 25 MiB replace each other. */

static void replace_large(struct worker *worker)
{
    void *buffers[8] = {0};
    for (size_t i = 0; i < COUNT_OF(buffers); i++)
        buffers[i] = filled(15 * MIB);
    worker_begin();
    do {
        void **place = &buffers[draw(worker, COUNT_OF(buffers))];
        free(*place);
        *place = filled(5 * MIB + draw(worker, 20 * MIB));
    } while (worker_counts(worker, 1));
    free_all(buffers, COUNT_OF(buffers));
}

void measure_large(const struct job *job)
{
    crew_run_alone(job, replace_large);
}

/* Each thread replaces the oldest of its blocks, beside a list of live nodes that nobody touches.
 */

static void replace_oldest(struct worker *worker)
{
    void **blocks = checked(calloc(BURST, sizeof *blocks));
    worker_begin();
    do {
        for (int i = 0; i < BURST; i++) {
            free(blocks[i]);
            blocks[i] = filled(worker->job->size);
        }
    } while (worker_continues(worker));
    free_all(blocks, BURST);
    free(blocks);
}

void measure_steady(const struct job *job)
{
    enum { LIVE_NODE_BYTES = 128 };
    static struct node *live;
    for (size_t bytes = 0; bytes < job->live * MIB; bytes += LIVE_NODE_BYTES) {
        struct node *node = filled(LIVE_NODE_BYTES);
        node->next = live;
        live = node;
    }
    checked(&live);
    crew_run_alone(job, replace_oldest);
}
