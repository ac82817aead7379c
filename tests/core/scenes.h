/* Suites of tests, and scenes, which run in a process of their own. */
#ifndef SCENES_H
#define SCENES_H

#include <setjmp.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/types.h>

#include <cmocka.h>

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

#endif
