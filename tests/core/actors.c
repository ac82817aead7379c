/* Threads that act on command. */
#include "actors.h"

#include <errno.h>
#include <stdlib.h>
#include <time.h>

#include "../check.h"
#include "../old_glibc.h"
#include "sys/os.h"

static void *act(void *argument)
{
    struct actor *actor = argument;
    for (;;) {
        while (sem_wait(&actor->asked))
            ;
        if (!actor->action)
            return (void *)(intptr_t)gettid();
        actor->action(actor->argument);
        sem_post(&actor->done);
    }
}

struct actor *actor_start(void)
{
    struct actor *actor = calloc(1, sizeof *actor);
    CHECK(actor && !sem_init(&actor->asked, 0, 0) && !sem_init(&actor->done, 0, 0));
    CHECK(pthread_create(&actor->thread, NULL, act, actor) == 0);
    return actor;
}

void actor_begin(struct actor *actor, void (*action)(void *argument), void *argument)
{
    actor->action = action;
    actor->argument = argument;
    sem_post(&actor->asked);
}

bool actor_ends(struct actor *actor, unsigned milliseconds)
{
    uint64_t end = hp_os_wall_time() + milliseconds * HP_MS;
    struct timespec deadline = {(time_t)(end / HP_SECOND), (long)(end % HP_SECOND)};
    while (sem_timedwait(&actor->done, &deadline))
        if (errno != EINTR)
            return false;
    return true;
}

void actor_do(struct actor *actor, void (*action)(void *argument), void *argument)
{
    actor_begin(actor, action, argument);
    CHECK(actor_ends(actor, 60000));
}

void actor_stop(struct actor *actor)
{
    void *tid;
    actor_begin(actor, NULL, NULL);
    CHECK(pthread_join(actor->thread, &tid) == 0);
    while (!hp_os_thread_gone((pid_t)(intptr_t)tid))
        hp_os_yield();
    free(actor);
}

void in_new_thread(void (*action)(void *argument), void *argument)
{
    struct actor *actor = actor_start();
    actor_do(actor, action, argument);
    actor_stop(actor);
}

void hold(void *block)
{
    (void)hp_protect(0, &block);
}

void lock(void *unused)
{
    (void)unused;
    hp_read_lock();
}

void unlock(void *unused)
{
    (void)unused;
    hp_read_unlock();
}

void begin_interval(void *unused)
{
    (void)unused;
    hp_interval_begin();
}

void end_interval(void *unused)
{
    (void)unused;
    hp_interval_end();
}
