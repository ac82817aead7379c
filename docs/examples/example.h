/* What the examples share: a node, and the threads that exercise a structure. Each example takes
 * the number of threads and of operations a thread, and prints "ok" if nothing went astray. */
#ifndef EXAMPLE_H
#define EXAMPLE_H

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

typedef struct node {
    struct node *_Atomic next;
    uint64_t value;
} node;

static inline node *node_new(uint64_t value)
{
    node *fresh = malloc(sizeof *fresh);
    if (!fresh)
        abort();
    atomic_init(&fresh->next, NULL);
    fresh->value = value;
    return fresh;
}

/* One operation, chosen by `random`. Returns what it put in less what it took out. */
typedef uint64_t operation(uint64_t random);

struct worker {
    pthread_t thread;
    operation *operate;
    long operations;
    uint64_t random, balance;
};

static inline void *work(void *argument)
{
    struct worker *worker = argument;
    uint64_t random = worker->random, balance = 0;
    for (long i = 0; i < worker->operations; i++) {
        random = random * 6364136223846793005U + 1442695040888963407U;
        balance += worker->operate(random >> 32);
    }
    worker->balance = balance;
    return NULL;
}

/* Returns the sum of what the operations returned. */
static inline uint64_t run_workers(int argc, char **argv, operation *operate)
{
    enum { MAX_THREADS = 256 };
    static struct worker workers[MAX_THREADS];
    long threads = argc > 1 ? strtol(argv[1], NULL, 10) : 4;
    long operations = argc > 2 ? strtol(argv[2], NULL, 10) : 1000000;
    if (argc > 3 || threads < 1 || threads > MAX_THREADS || operations < 1) {
        fprintf(stderr, "usage: %s [THREADS (1-%d) [OPERATIONS]]\n", argv[0], MAX_THREADS);
        exit(2);
    }
    for (long i = 0; i < threads; i++) {
        workers[i] =
            (struct worker){.operate = operate, .operations = operations, .random = (uint64_t)i};
        if (pthread_create(&workers[i].thread, NULL, work, &workers[i]))
            abort();
    }
    uint64_t balance = 0;
    for (long i = 0; i < threads; i++) {
        pthread_join(workers[i].thread, NULL);
        balance += workers[i].balance;
    }
    return balance;
}

static inline int verdict(bool ok)
{
    puts(ok ? "ok" : "CORRUPT");
    return ok ? EXIT_SUCCESS : EXIT_FAILURE;
}

#endif
