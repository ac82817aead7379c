/* Extra roots: the stacks of makecontext, and the ranges of hp_roots_add. Each belongs to the
 * record of the thread that ran on it last, and is traced with that thread's other roots. */
#ifndef HP_RANGES_H
#define HP_RANGES_H

#include "roots.h"

struct hp_range {
    uintptr_t low, high;
    struct hp_roots *owner;
    const ucontext_t *context; /* where its registers were last saved, or NULL */
    bool implicit;             /* nobody will remove it: it ends when its memory does */
    bool in_heap;
    unsigned sparse; /* HP_SPARSE or 0 */
};

/* These run with signals blocked, or may run in a handler. */
bool hp_ranges_find(uintptr_t address, struct hp_range *range);
/* Replaces whatever it overlaps. False if memory has run out. */
bool hp_ranges_put(const struct hp_range *range);
bool hp_ranges_remove(uintptr_t low);
/* Removes the implicit ranges inside memory that is going away. It blocks signals itself. */
void hp_ranges_forget(struct hp_span_of_memory memory);

/* Returns false if the range's memory is gone. */
bool hp_ranges_add_one(struct hp_trace *trace, const struct hp_range *range);
void hp_ranges_add_owned(struct hp_trace *trace, const struct hp_roots *owner);

void hp_ranges_after_fork(void);

#endif
