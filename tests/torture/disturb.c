/* What happens to a worker in the middle of an operation: stalls, signals, forks, new threads. */
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "../clock.h"
#include "torture.h"

enum { TAG_SHIFT = 48 };
enum { CHILD_NODES = 4000, CHILD_OPERATIONS = 500, CHILD_BULKY_OPERATIONS = 4 };

static atomic_uint visitors;
static bool is_child;

/* From 8 microseconds to 8 milliseconds, running or asleep. Runs in a signal handler too. */
void stall(uint64_t *random)
{
    struct timespec delay = {0, 8000L << random_below(random, 11)};
    tally.stalls++;
    switch (random_below(random, 4)) {
    case 0:
        for (uint64_t end = now_ns() + (uint64_t)delay.tv_nsec / 2; now_ns() < end;)
            ;
        break;
    case 1:
        ppoll(NULL, 0, &delay, NULL);
        break;
    default:
        nanosleep(&delay, NULL);
    }
}

/* Stops the thread at whatever instruction it has reached, in the library too. */
static void on_signal(int number)
{
    int saved_errno = errno;
    uint64_t random = tally.signals++ + (uint64_t)number;
    stall(&random);
    errno = saved_errno;
}

static void stall_masked(void)
{
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    stall(&self->random);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
}

/* The child keeps its hold while it reclaims, then uses what the vanished threads have left. */
static void live_as_child(struct node *held)
{
    uint32_t serial = node_check(held);
    is_child = true;
    for (unsigned i = 0; i < CHILD_NODES; i++)
        node_dispose(node_new(i, 1));
    hp_reclaim();
    node_recheck(held, serial);
    for (unsigned i = 0; i < (plan.structure->bulky ? CHILD_BULKY_OPERATIONS : CHILD_OPERATIONS);
         i++)
        operate();
    _exit(0);
}

static void fork_holding(struct node *held)
{
    int status;
    pid_t child = fork();
    if (child < 0)
        fail("fork failed");
    if (!child)
        live_as_child(held);
    if (TEMP_FAILURE_RETRY(waitpid(child, &status, 0)) != child)
        fail("waitpid failed");
    if (status)
        fail("a forked child ended with status %#x", status);
    tally.forks++;
}

/* The argument is a node with its serial as a tag. */
static void *visit_argument(void *tagged)
{
    uint64_t random = tally.visitors++;
    stall(&random);
    uintptr_t word = (uintptr_t)tagged;
    node_recheck((struct node *)(word & ((UINT64_C(1) << TAG_SHIFT) - 1)), word >> TAG_SHIFT);
    visitors--;
    return NULL;
}

static void *visit_guard(void *argument)
{
    hp_guard *guard = argument;
    visitors++;
    visit_argument((void *)guard->block);
    hp_guard_release(guard);
    visitors--;
    return NULL;
}

/* Gives the node to a new thread, which may not run until its creator has let go. */
static void send_visitor(struct node *held)
{
    pthread_t thread;
    void *tagged = (void *)((uintptr_t)held | (uintptr_t)node_check(held) << TAG_SHIFT);
    hp_guard *guard = NULL;
    if (self->discipline != BY_NOTHING) {
        guard = guard_new();
        hp_guard_set(guard, tagged);
    }
    visitors++;
    if (pthread_create(&thread, NULL, guard ? visit_guard : visit_argument, guard ? guard : tagged))
        fail("pthread_create failed");
    pthread_detach(thread);
}

void disturb(struct node *held)
{
    if (roll(plan.calm) || is_child)
        return;
    unsigned kind = roll(256);
    if (kind < 2 && held)
        fork_holding(held);
    else if (kind < 16 && held && visitors < MAX_VISITORS)
        send_visitor(held);
    else if (kind < 32)
        stall_masked();
    else if (kind < 128 && plan.reclaims)
        hp_reclaim();
    else
        stall(&self->random);
}

bool linger(unsigned rarity)
{
    if (roll(rarity) || is_child)
        return false;
    stall(&self->random);
    plan.reclaims ? (void)hp_reclaim() : stall(&self->random);
    return true;
}

void disturb_start(void)
{
    struct sigaction action = {.sa_handler = on_signal, .sa_flags = SA_RESTART};
    sigaction(SIGUSR1, &action, NULL);
    action.sa_flags = SA_ONSTACK;
    sigaction(SIGUSR2, &action, NULL);
}

void disturb_finish(void)
{
    while (visitors)
        usleep(1000);
}
