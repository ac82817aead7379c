/* What the tests of the core share: blocks that count their releases, threads that act on
 * command, and scenes, which run in a process of their own. */
#ifndef SUPPORT_H
#define SUPPORT_H

#include <pthread.h>
#include <semaphore.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include <cmocka.h>

#include "../check.h"
#include "../statistics.h"
#include "base.h"

#define TEST(name) static void name(__attribute__((unused)) void **state)

/* Defines a group of tests, which the program runs when it is given that name. */
#define SUITE(name, ...)                                                                           \
    SCENE(name)                                                                                    \
    {                                                                                              \
        const struct CMUnitTest tests[] = {__VA_ARGS__};                                           \
        exit(cmocka_run_group_tests_name(#name, tests, NULL, NULL) != 0);                          \
    }
#define CASE cmocka_unit_test

/* Defines a function that the program runs when it is given that name. */
#define SCENE(name)                                                                                \
    static void scene_##name(void);                                                                \
    __attribute__((constructor)) static void add_##name(void)                                      \
    {                                                                                              \
        static struct scene scene = {#name, scene_##name, NULL};                                   \
        add_scene(&scene);                                                                         \
    }                                                                                              \
    static void scene_##name(void)

/* A test that passes if its body, in a new process with these settings, passes every CHECK. */
#define ISOLATED_TEST(name, ...)                                                                   \
    TEST(name)                                                                                     \
    {                                                                                              \
        expect_outcome(play(#name, __VA_ARGS__), 0, "");                                           \
    }                                                                                              \
    SCENE(name)

struct scene {
    const char *name;
    void (*run)(void);
    struct scene *next;
};

void add_scene(struct scene *scene);

struct outcome {
    pid_t pid;
    int status; /* the exit status, or minus the signal */
    char out[1 << 16], err[1 << 16];
};

/* Runs a scene with the NAME=VALUE settings that follow, up to a NULL. The result lasts until the
 * next call. */
const struct outcome *play(const char *scene, ...);
void expect_outcome(const struct outcome *outcome, int status, const char *err);

/* Runs `body` in a forked child and says whether it passed every CHECK. */
bool passes_in_child(void (*body)(void));

struct block {
    _Alignas(16) _Atomic int releases;
};

/* Each call returns blocks that no test has had before. */
struct block *new_blocks(size_t count);
void release(void *block);
void retire_all(struct block *blocks, size_t count);
/* The number of blocks that have been released exactly once. */
size_t released(const struct block *blocks, size_t count);
/* Reclaims, and says whether the block is still held back. */
bool survives(const struct block *block);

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
void retire(void *block);

/* Races readers of every kind against two writers. Stops the program if a reader finds its block
 * released, or a block is lost. `midway` may be NULL. */
void stress(unsigned milliseconds, void (*midway)(void));

#endif
