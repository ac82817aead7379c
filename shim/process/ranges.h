/* Extra roots: the stacks of makecontext, and the ranges of hp_roots_add. Each belongs to the
 * record of the thread that ran on it last, and is traced with that thread's other roots. */
#ifndef HP_RANGES_H
#define HP_RANGES_H

#include "mutator.h"

struct hp_range {
    uintptr_t low, high;
    struct hp_mutator *owner;
    const ucontext_t *context; /* where its registers were last saved, or NULL */
    bool implicit;             /* nobody will remove it: it ends when its memory does */
    bool in_heap;
    unsigned sparse; /* HP_SPARSE or 0 */
};

/* These run with signals blocked, or may run in a handler. */
bool hp_ranges_find(uintptr_t address, struct hp_range *range);
/* Replaces whatever it overlaps. False if memory has run out. */
bool hp_ranges_put(const struct hp_range *range);
/* Copies the first range that ends after `address` and, unless that is NULL, is of `owner`. */
bool hp_ranges_next(uintptr_t address, const struct hp_mutator *owner, struct hp_range *range);
/* With `seen`, only if that is still the table's version. */
bool hp_ranges_remove(uintptr_t low, const uint64_t *seen);
uint64_t hp_ranges_version(void);
/* Removes the implicit ranges inside memory that is going away. It blocks signals itself. */
void hp_ranges_forget(struct hp_bounds memory);

void hp_ranges_after_fork(void);

#endif
