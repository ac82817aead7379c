/* The definitions that the shim's own symbols hide: libc's, or those of a later preload. */
#ifndef HP_NEXT_H
#define HP_NEXT_H

#include "sys/base.h"

#define HP_EXPORT __attribute__((visibility("default")))
/* Called from assembly, so the compiler must keep it though it sees no use. */
#define HP_HOOK HP_HIDDEN __attribute__((used))

struct hp_next {
    const char *name;
    void *_Atomic function;
};

/* Declares that this file interposes `symbol`. The entries of all files form one table. */
#define HP_INTERPOSE(symbol)                                                                       \
    __attribute__((section("hp_next"), used, aligned(8))) static struct hp_next next_##symbol = {  \
        #symbol, NULL}

extern HP_HIDDEN struct hp_next __start_hp_next[], __stop_hp_next[];

HP_COLD void *hp_next_resolve(struct hp_next *next);

static inline void *hp_next_of(struct hp_next *next)
{
    void *function = hp_load(&next->function);
    return hp_likely(function) ? function : hp_next_resolve(next);
}

/* False for a function that is newer than this glibc. What hp_next_of gives for it fails with
 * ENOSYS. */
bool hp_next_exists(struct hp_next *next);

/* The hidden `symbol`, with its own type. */
#define HP_NEXT(symbol) ((__typeof__(&symbol))hp_next_of(&next_##symbol))

/* The search is safe neither in a signal handler nor beside a dlclose, so it is done up front. */
void hp_next_resolve_all(void);

#endif
