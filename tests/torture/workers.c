/* Starts workers, sends them signals, replaces those that exit, and audits their books. */
#include <signal.h>
#include <string.h>
#include <unistd.h>

#include "../clock.h"
#include "../macros.h"
#include "../statistics.h"
#include "torture.h"

enum { SIGNAL_STACK = 128 * 1024, LAST_OPERATIONS = 16 };

__thread struct worker *self;

static struct worker workers[MAX_WORKERS];
static char signal_stacks[MAX_WORKERS][SIGNAL_STACK];
static atomic_bool stopping;
static pthread_key_t exit_key;

static void operate_in_destructor(void *worker)
{
    (void)worker;
    for (unsigned i = 0; i < (plan.structure->bulky ? 1 : LAST_OPERATIONS); i++)
        operate();
    self->finished = true;
}

static void *work(void *worker)
{
    self = worker;
    stack_t alternate = {.ss_sp = signal_stacks[self->index], .ss_size = SIGNAL_STACK};
    if (pthread_setspecific(exit_key, worker) || (roll(2) && sigaltstack(&alternate, NULL)))
        fail("cannot set a worker up");
    for (unsigned left = 64u << roll(12); left && !stopping; left--)
        operate();
    return NULL;
}

static void start(struct worker *worker, void *(*function)(void *worker))
{
    worker->finished = false;
    tally.threads++;
    if (pthread_create(&worker->thread, NULL, function, worker))
        fail("pthread_create failed");
}

/* The main thread never touches a node, so no stale word of its stack can pin one. */
static void run_alone(void *(*function)(void *worker))
{
    start(&workers[0], function);
    pthread_join(workers[0].thread, NULL);
}

static void *create(void *worker)
{
    self = worker;
    plan.structure->create();
    return NULL;
}

static void *drain(void *worker)
{
    self = worker;
    self->discipline = BY_NOTHING;
    plan.calm = UINT32_MAX;
    plan.structure->drain();
    return NULL;
}

/* Goes on past its time until something has been released, so that no run passes idly. */
static void supervise(uint64_t *random, double seconds)
{
    uint64_t end = now_ns() + (uint64_t)(seconds * 1e9), before = stats().reclaimed;
    while (now_ns() < end || stats().reclaimed == before) {
        usleep(random_below(random, 1000));
        pthread_kill(workers[random_below(random, plan.workers)].thread,
                     random_below(random, 2) ? SIGUSR1 : SIGUSR2);
        for (unsigned i = 0; i < plan.workers; i++)
            if (workers[i].finished && !pthread_join(workers[i].thread, NULL))
                start(&workers[i], work);
    }
}

void workers_run(uint64_t seed, double seconds, void (*halfway)(void))
{
    if (pthread_key_create(&exit_key, operate_in_destructor))
        fail("pthread_key_create failed");
    for (unsigned i = 0; i < plan.workers; i++)
        workers[i] = (struct worker){.index = i, .random = mix(seed + i + 1)};
    disturb_start();
    run_alone(create);
    for (unsigned i = 0; i < plan.workers; i++)
        start(&workers[i], work);
    supervise(&seed, halfway ? seconds / 2 : seconds);
    if (halfway) {
        halfway();
        supervise(&seed, seconds / 2);
    }
    stopping = true;
    for (unsigned i = 0; i < plan.workers; i++)
        pthread_join(workers[i].thread, NULL);
    disturb_finish();
}

NOINLINE void wipe_stack(void)
{
    char dead[1 << 16];
    explicit_bzero(dead, sizeof dead);
}

static void *wipe_and_wait(void *all_started)
{
    wipe_stack();
    pthread_barrier_wait(all_started);
    return NULL;
}

/* Where all memory is a root, so are the stacks that libc keeps for its next threads. This takes up
 * more of them at once than libc keeps. */
static void wipe_dead_stacks(void)
{
    pthread_barrier_t all_started;
    pthread_t threads[MAX_WORKERS + MAX_VISITORS];
    pthread_barrier_init(&all_started, NULL, COUNT(threads));
    for (size_t i = 0; i < COUNT(threads); i++)
        if (pthread_create(&threads[i], NULL, wipe_and_wait, &all_started))
            fail("pthread_create failed");
    for (size_t i = 0; i < COUNT(threads); i++)
        pthread_join(threads[i], NULL);
    pthread_barrier_destroy(&all_started);
}

uint64_t workers_audit(void)
{
    /* Old signal frames would hold nodes in the modes that read all memory. */
    explicit_bzero(signal_stacks, sizeof signal_stacks);
    uint64_t balance = 0, operations = 0;
    run_alone(drain);
    if (plan.mode->covers == ANYWHERE)
        wipe_dead_stacks();
    for (unsigned i = 0; i < plan.workers; i++) {
        balance += workers[i].balance;
        operations += workers[i].operations;
    }
    if (balance)
        fail("unsafe: values were lost or repeated");
    return operations;
}
