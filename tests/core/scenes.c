/* The test program's entry point, and the way in which it runs itself again. */
#include "scenes.h"

#include <spawn.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "../children.h"

enum { DEADLINE_SECONDS = 100 };

static struct scene *scenes;
static char *program;

void add_scene(struct scene *scene)
{
    scene->next = scenes;
    scenes = scene;
}

const struct outcome *play(const char *scene, ...)
{
    static struct outcome outcome;
    char *settings[32] = {0}, *arguments[] = {EMULATOR program, (char *)scene, NULL};
    size_t count = 0;
    va_list list;
    va_start(list, scene);
    while ((settings[count] = va_arg(list, char *)))
        count++;
    va_end(list);
    for (char **entry = environ; *entry; entry++)
        if (strstr(*entry, "SAN_OPTIONS=") || strstr(*entry, "LD_LIBRARY_PATH="))
            settings[count++] = *entry;

    int out = memfd_create("out", MFD_CLOEXEC), err = memfd_create("err", MFD_CLOEXEC);
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, out, STDOUT_FILENO);
    posix_spawn_file_actions_adddup2(&actions, err, STDERR_FILENO);
    CHECK(posix_spawn(&outcome.pid, arguments[0], &actions, NULL, arguments, settings) == 0);
    posix_spawn_file_actions_destroy(&actions);
    outcome.status = await_ending(outcome.pid);
    read_output(out, outcome.out, sizeof outcome.out);
    read_output(err, outcome.err, sizeof outcome.err);
    return &outcome;
}

void expect_outcome(const struct outcome *outcome, int status, const char *err)
{
    assert_string_equal(outcome->err, err);
    assert_int_equal(outcome->status, status);
}

bool passes_in_child(void (*body)(void))
{
    pid_t pid = fork();
    CHECK(pid >= 0);
    if (pid)
        return await_ending(pid) == 0;
    alarm(DEADLINE_SECONDS / 5);
    body();
    _exit(0);
}

int main(int argc, char **argv)
{
    program = realpath(argv[0], NULL);
    setrlimit(RLIMIT_CORE, &(struct rlimit){0});
    alarm(DEADLINE_SECONDS);
    for (struct scene *scene = scenes; scene && argc == 2; scene = scene->next) {
        if (strcmp(scene->name, argv[1]) == 0) {
            scene->run();
            return 0;
        }
    }
    fprintf(stderr, "usage: %s SUITE\n", argv[0]);
    return 2;
}
