/* Threads that act on command. */
#ifndef ACTORS_H
#define ACTORS_H

#include <pthread.h>
#include <semaphore.h>
#include <stdbool.h>

struct actor {
    pthread_t thread;
    sem_t asked, done;
    void (*action)(void *argument);
    void *argument;
};

struct actor *actor_start(void);
void actor_begin(struct actor *actor, void (*action)(void *argument), void *argument);
/* Whether the action has ended within that time. */
bool actor_ends(struct actor *actor, unsigned milliseconds);
void actor_do(struct actor *actor, void (*action)(void *argument), void *argument);
void actor_stop(struct actor *actor);
/* Acts in a new thread, and returns once the kernel has let go of it. */
void in_new_thread(void (*action)(void *argument), void *argument);

/* Actions. */
void hold(void *block); /* in slot 0 */
void lock(void *unused);
void unlock(void *unused);
void begin_interval(void *unused);
void end_interval(void *unused);

#endif
