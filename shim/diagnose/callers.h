/* The calling thread's return addresses, quickly. Safe in a signal handler. */
#ifndef HP_CALLERS_H
#define HP_CALLERS_H

#include "unwinder.h"

#define HP_CALLERS 16

struct hp_callers {
    size_t count;
    uintptr_t addresses[HP_CALLERS]; /* innermost first, each inside its call instruction */
};

/* None of the shim's own; none at all without libunwind. */
void hp_callers_here(struct hp_callers *callers);
void hp_callers_from(struct hp_callers *callers, struct hp_origin origin);

/* Code has been unloaded. */
void hp_callers_forget(void);

#endif
