/* The types that the code for each processor shares. */
#ifndef HP_ARCH_TYPES_H
#define HP_ARCH_TYPES_H

#include <ucontext.h>

#include "base.h"

typedef long (*hp_function)(long, long, long, long, long, long, long);

/* Copies memory, and returns false if it cannot be read. */
typedef bool hp_peek(void *to, uintptr_t from, size_t size);

enum hp_step { HP_STEP_UNFIT, HP_STEP_PLAIN, HP_STEP_ATOMIC };

struct hp_call {
    long number;
    long arguments[6];
};

#endif
