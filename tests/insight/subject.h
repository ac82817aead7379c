/* What the programs under test share. Each runs the case that its first argument names. */
#ifndef SUBJECT_H
#define SUBJECT_H

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "../check.h"
#include "../macros.h"

/* A function that keeps its frame and its name. */
#define NAMED NOINLINE
#define KEEP_FRAME() __asm__ volatile("" ::: "memory")
#define RUN_CASE(function)                                                                         \
    if (argc > 1 && strcmp(argv[1], #function) == 0)                                               \
    return function(), 0

static inline void churn(long blocks)
{
    for (long i = 0; i < blocks; i++)
        free(malloc(24));
}

static inline void say_ready(void)
{
    puts("ready");
    fflush(stdout);
}

#endif
