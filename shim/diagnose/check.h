/* HP_MODE=check: finds the accesses to freed blocks that no hazard covers. */
#ifndef HP_CHECK_H
#define HP_CHECK_H

#include "heap/heap_thread.h"
#include "stats/report.h"

/* Whether allocations are sampled now, where HP_SAMPLE does not say. */
bool hp_check_is_eager(void);
/* A watched block for a sample, or NULL. */
void *hp_check_alloc(struct hp_heap_thread *self, size_t size, size_t alignment,
                     const struct hp_note *note);
void hp_check_freed(const struct hp_block *block, const struct hp_note *note);

/* In the handler of HP_CHECK_SIGNALS. False if the signal is the program's. */
bool hp_check_signal(const siginfo_t *info, ucontext_t *context);

void hp_check_report(struct hp_report *report);
void hp_check_after_fork(void);

#endif
