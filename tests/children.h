/* How a child process ended, and what it wrote. */
#ifndef TESTS_CHILDREN_H
#define TESTS_CHILDREN_H

#include <sys/wait.h>

#include "text.h"

/* The exit status, or minus the fatal signal, of a status from waitpid(). */
static inline int ending_of(int status)
{
    return WIFEXITED(status) ? WEXITSTATUS(status) : -WTERMSIG(status);
}

static inline int await_ending(pid_t child)
{
    int status;
    CHECK(child > 0 && waitpid(child, &status, 0) == child);
    return ending_of(status);
}

/* As read_start, less the line that the emulator adds when a signal ends a program. */
static inline void read_output(int fd, char *text, size_t size)
{
    char *remark = strstr(read_start(fd, text, size), "qemu: uncaught");
    if (remark)
        *remark = '\0';
}

#endif
