/* Runs a command with extra variables, and ends its output with a line of JSON: the mean time of a
 * run and the peak resident memory. A child's peak starts at its parent's, so the parent has to be
 * a program as small as this one. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "bench.h"

static int run(char **command)
{
    pid_t child = fork();
    if (!child) {
        execvp(command[0], command);
        perror(command[0]);
        _exit(127);
    }
    int status;
    if (child < 0 || waitpid(child, &status, 0) < 0) {
        perror("bench-launch");
        return 1;
    }
    if (!WIFSIGNALED(status))
        return WEXITSTATUS(status);
    psignal(WTERMSIG(status), command[0]);
    return 128 + WTERMSIG(status);
}

int main(int argc, char **argv)
{
    long runs = argc > 2 ? strtol(argv[1], NULL, 10) : 0;
    int first = 2;
    while (first < argc && strchr(argv[first], '='))
        putenv(argv[first++]);
    if (runs < 1 || first >= argc) {
        fputs("usage: bench-launch RUNS [NAME=VALUE]... PROGRAM [ARGUMENT]...\n", stderr);
        return 2;
    }
    uint64_t start = now_ns();
    for (long i = 0; i < runs; i++) {
        int status = run(&argv[first]);
        if (status)
            return status;
    }
    double ms = (double)(now_ns() - start) / 1e6 / (double)runs;
    struct rusage usage;
    getrusage(RUSAGE_CHILDREN, &usage);
    printf("\n{\"ms\": %.6g, \"rss_mb\": %.6g}\n", ms, (double)usage.ru_maxrss / 1024);
    return 0;
}
