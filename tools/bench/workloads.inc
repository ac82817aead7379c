/* The timed loops, over the scheme of the including file, which ends with DEFINE_SCHEME. */
#ifndef WORKLOADS_H
#define WORKLOADS_H

#include <pthread.h>
#include <string.h>

#include "crew.h"
#include "tree.h"

enum { RESIDENT_ITEMS = 128, LATENCY_SAMPLES_A_MS = 5000, STALL_STEPS = 60 };

static const struct set_shape list_shape = {1, 256}, hash_shape = {MAX_BUCKETS, 4 * MAX_BUCKETS},
                              tree_shape = {0, 1 << TREE_DEPTH};

static uint64_t read_repeatedly(struct node **source, long count)
{
    struct local local;
    uint64_t sum = 0;
    attach(&local);
    for (; count; count--)
        sum += read_key(&local, source);
    detach(&local);
    return sum;
}

/* Bystanders. Each has a node of its own, so they share no cache line with the measured threads. */

static void read_beside(struct worker *worker)
{
    struct local local;
    attach(&local);
    struct node *node = node_new(&local, 1);
    worker_begin();
    do
        for (int i = 0; i < BURST; i++)
            worker->seen += read_key(&local, &node);
    while (worker_continues(worker));
    retire(&local, node);
    detach(&local);
}

static void park_beside(UNUSED struct worker *worker)
{
    struct local local;
    attach(&local);
    retire(&local, node_new(&local, 1));
    struct node *node = node_new(&local, 1);
    enter(&local);
    protect(&local, 0, &node, BARE);
    worker_park();
    leave(&local, 1);
    retire(&local, node);
    detach(&local);
}

static uint64_t run_crew(const struct job *job, void (*work)(struct worker *worker))
{
    const struct roles roles = {work, read_beside, park_beside};
    return crew_run(job, &roles);
}

/* Allocate and retire. */

static void churn(struct worker *worker)
{
    struct local local;
    attach(&local);
    worker_begin();
    do
        for (int i = 0; i < BURST; i++)
            retire(&local, (struct node *)checked(node_new(&local, 1)));
    while (worker_continues(worker));
    detach(&local);
}

static void run_churn(const struct job *job)
{
    run_crew(job, churn);
}

/* The samples form a ring, so what remains is the end of the run, long after the warm-up. */
static void time_each_retire(struct worker *worker)
{
    size_t count = (size_t)worker->job->ms * LATENCY_SAMPLES_A_MS, taken = 0, next = 0;
    uint32_t *samples = (uint32_t *)checked(malloc(count * sizeof *samples));
    memset(samples, 0xff, count * sizeof *samples);
    struct local local;
    attach(&local);
    worker_begin();
    do {
        for (int i = 0; i < BURST; i++, taken++) {
            struct node *node = node_new(&local, 1);
            uint64_t begin = now_ns();
            retire(&local, node);
            samples[next] = (uint32_t)(now_ns() - begin);
            next = next + 1 < count ? next + 1 : 0;
        }
    } while (worker_continues(worker));
    detach(&local);
    worker->samples = samples;
    worker->sample_count = taken < count ? taken : count;
}

static void run_latency(const struct job *job)
{
    if (job->threads != 1)
        fail("latency is measured in one thread");
    run_crew(job, time_each_retire);
}

/* The stack and the queue. A thread's updates put and take in turn. */

enum bag { STACK, QUEUE };

INLINE void bag_put(struct local *local, enum bag bag, uint64_t key)
{
    bag == STACK ? stack_push(local, key) : queue_push(local, key);
}

INLINE uint64_t bag_take(struct local *local, enum bag bag)
{
    return bag == STACK ? stack_pop(local) : queue_pop(local);
}

INLINE void use_bag(struct worker *worker, enum bag bag)
{
    struct local local;
    uint64_t random = worker->random, balance = 0, seen = 0, reads = worker->job->reads;
    bool put = false;
    attach(&local);
    worker_begin();
    do {
        for (int i = 0; i < BURST; i++) {
            uint64_t draw = next_random(&random);
            if (draw * 100 >> 32 < reads) {
                seen += bag == STACK ? stack_peek(&local) : queue_peek(&local);
            } else if ((put = !put)) {
                bag_put(&local, bag, draw + 1);
                balance += draw + 1;
            } else {
                balance -= bag_take(&local, bag);
            }
        }
    } while (worker_continues(worker));
    detach(&local);
    worker->balance = balance;
    worker->seen = seen;
}

static void check_balance(uint64_t balance)
{
    if (balance)
        fail("the structure lost or repeated a key");
}

static void run_bag(const struct job *job, enum bag bag, void (*work)(struct worker *worker))
{
    struct local local;
    attach(&local);
    if (bag == QUEUE)
        ends.head = ends.tail = node_new(&local, 0);
    for (int i = 0; i < RESIDENT_ITEMS; i++)
        bag_put(&local, bag, 1);
    uint64_t balance = RESIDENT_ITEMS + run_crew(job, work);
    for (uint64_t key; (key = bag_take(&local, bag));)
        balance -= key;
    detach(&local);
    check_balance(balance);
}

static void use_stack(struct worker *worker)
{
    use_bag(worker, STACK);
}

static void use_queue(struct worker *worker)
{
    use_bag(worker, QUEUE);
}

static void run_stack(const struct job *job)
{
    run_bag(job, STACK, use_stack);
}

static void run_queue(const struct job *job)
{
    run_bag(job, QUEUE, use_queue);
}

/* The list, the hash table and the tree. They start half full, and stay so. */

INLINE uint64_t key_of(struct set_shape shape, uint64_t draw)
{
    return (draw & (shape.keys - 1)) + 1;
}

#define SET_CALL(verb, local, shape, key)                                                          \
    ((shape).buckets ? list_##verb(local, bucket_of(shape, key), key) : tree_##verb(local, key))

/* Inserts or erases a key, and returns the change in the sum of the keys. */
INLINE uint64_t update_set(struct local *local, struct set_shape shape, uint64_t draw)
{
    uint64_t key = key_of(shape, draw);
    if (draw & shape.keys)
        return SET_CALL(insert, local, shape, key) ? key : 0;
    return SET_CALL(erase, local, shape, key) ? -key : 0;
}

static uint64_t fill_set(struct local *local, struct set_shape shape)
{
    uint64_t random = 0, balance = 0;
    for (unsigned i = 0; i < 4 * shape.keys; i++)
        balance += update_set(local, shape, next_random(&random));
    return balance;
}

INLINE void use_set(struct worker *worker, struct set_shape shape)
{
    struct local local;
    uint64_t random = worker->random, balance = 0, hits = 0, reads = worker->job->reads;
    attach(&local);
    worker_begin();
    do {
        for (int i = 0; i < BURST; i++) {
            uint64_t draw = next_random(&random), key = key_of(shape, draw);
            if (draw * 100 >> 32 < reads)
                hits += SET_CALL(contains, &local, shape, key);
            else
                balance += update_set(&local, shape, draw);
        }
    } while (worker_continues(worker));
    detach(&local);
    worker->balance = balance;
    worker->seen = hits;
}

static void run_set(const struct job *job, struct set_shape shape,
                    void (*work)(struct worker *worker))
{
    struct local local;
    attach(&local);
    uint64_t balance = fill_set(&local, shape);
    balance += run_crew(job, work);
    for (uint64_t key = 1; key <= shape.keys; key++)
        balance -= SET_CALL(erase, &local, shape, key) ? key : 0;
    detach(&local);
    check_balance(balance);
}

static void use_list(struct worker *worker)
{
    use_set(worker, list_shape);
}

static void use_hash(struct worker *worker)
{
    use_set(worker, hash_shape);
}

static void use_tree(struct worker *worker)
{
    use_set(worker, tree_shape);
}

static void run_list(const struct job *job)
{
    run_set(job, list_shape, use_list);
}

static void run_hash(const struct job *job)
{
    run_set(job, hash_shape, use_hash);
}

static void run_tree(const struct job *job)
{
    run_set(job, tree_shape, use_tree);
}

/* One writer on the list, and a reader that falls asleep in the middle of a search. */

static void *stall(void *argument)
{
    const struct job *job = (const struct job *)argument;
    struct local local;
    struct position at;
    attach(&local);
    sleep_ms(job->ms / 6);
    enter(&local);
    list_find(&local, buckets, list_shape.keys / 2, &at);
    uint64_t key = at.node ? LOAD(&at.node->key) : 0;
    sleep_ms(job->ms / 6 * 4);
    if (!at.node || LOAD(&at.node->key) != key)
        fail("the stalled reader's node was reused");
    leave(&local, SLOTS);
    detach(&local);
    return NULL;
}

static void run_stall(const struct job *job)
{
    struct local local;
    double held[STALL_STEPS] = {0}, resident = 0;
    uint64_t random = 1;
    attach(&local);
    fill_set(&local, list_shape);
    double resident_before = resident_bytes();
    pthread_t reader = start_thread(stall, (void *)job);
    uint64_t end = now_ns();
    for (int step = 0; step < STALL_STEPS; step++) {
        end += job->ms * UINT64_C(1000000) / STALL_STEPS;
        do {
            for (int i = 0; i < BURST; i++)
                update_set(&local, list_shape, next_random(&random));
            held[step] = __builtin_fmax(held[step], (double)(pending(&local) * NODE_BYTES));
        } while (now_ns() < end);
        resident = __builtin_fmax(resident, resident_bytes() - resident_before);
    }
    pthread_join(reader, NULL);
    detach(&local);
    double peak = 0;
    for (int step = 0; step < STALL_STEPS; step++)
        peak = __builtin_fmax(peak, held[step]);
    report_series("series", held, STALL_STEPS);
    report("ms", job->ms);
    report("peak_kb", peak / 1000);
    report("rss_kb", resident / 1000);
}

static const struct workload workloads[] = {
    {"churn", run_churn}, {"latency", run_latency}, {"stack", run_stack},
    {"queue", run_queue}, {"list", run_list},       {"hash", run_hash},
    {"tree", run_tree},   {"stall", run_stall},     {NULL, NULL}};

#define DEFINE_SCHEME(name)                                                                        \
    const struct scheme scheme_##name = {#name, start, read_repeatedly, workloads}

#endif
