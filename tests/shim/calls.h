/* The blocking calls that blocking.c tries. */
#ifndef CALLS_H
#define CALLS_H

#include <stddef.h>

enum {
    TIMED = 1,       /* it can time out */
    INTERRUPTED = 2, /* a handler without SA_RESTART ends it with EINTR */
    CANCELLABLE = 4,
};

struct call {
    const char *name;
    /* Blocks for `ms`, or for ever if it has no timeout. Returns 0 on a timeout, else errno. */
    int (*block)(int ms);
    unsigned traits;
};

extern const struct call calls[];
extern const size_t call_count;

/* Makes the System V objects that some calls wait on; they are removed at exit. */
void calls_prepare(void);

#endif
