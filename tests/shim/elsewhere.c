/* Runs a function in another thread or another process. */
#include "../children.h"
#include "support.h"

static void *run_body(void *body)
{
    /* glibc reuses stacks, and in some cases all of one is a root. */
    wipe_stack();
    ((void (*)(void))body)();
    /* The next thread inherits this stack. */
    wipe_stack();
    return NULL;
}

pthread_t spawn_with(void (*body)(void), const pthread_attr_t *attributes)
{
    pthread_t thread;
    EXPECT(pthread_create(&thread, attributes, run_body, (void *)body) == 0);
    return thread;
}

pthread_t spawn(void (*body)(void))
{
    return spawn_with(body, NULL);
}

const pthread_attr_t *with_stack(size_t size)
{
    static pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    EXPECT(pthread_attr_setstacksize(&attributes, size) == 0);
    return &attributes;
}

void *join(pthread_t thread)
{
    void *result;
    EXPECT(pthread_join(thread, &result) == 0);
    return result;
}

void elsewhere(void (*body)(void))
{
    join(spawn(body));
}

void expect_success(pid_t child)
{
    int status = await_ending(child);
    if (status == EXIT_OVERWRITTEN)
        _exit(EXIT_OVERWRITTEN);
    EXPECT(status == 0);
}

void in_child(void (*body)(void))
{
    pid_t child = fork();
    if (child == 0) {
        body();
        exit(0);
    }
    expect_success(child);
}

bool restarted(void)
{
    return getenv("RESTARTED");
}

void restart(void)
{
    setenv("RESTARTED", "1", 1);
    EXPECT(execl("/proc/self/exe", program_invocation_name, "--here", current_case, NULL) == 0);
}

NOINLINE void wipe_stack(void)
{
    char dead[6 * KIB];
    explicit_bzero(dead, sizeof dead);
}
