/* HP_SAMPLE and check mode: the allocations whose backtraces are kept, and their sites. */
#ifndef HP_SAMPLE_H
#define HP_SAMPLE_H

#include "heap/marks.h"
#include "options/options.h"
#include "reclaim/thread.h"
#include "stats/report.h"

static inline bool hp_sampling(void)
{
    return hp_unlikely(hp_options.sample || hp_options.mode == HP_MODE_CHECK);
}

/* Whether the thread's next allocation is a sample. */
bool hp_sample_is_due(struct hp_thread *self);

/* As hp_heap_alloc, for a sample. */
void *hp_sample_alloc(struct hp_thread *self, size_t size, size_t alignment, unsigned flags,
                      const struct hp_note *note);

/* These do nothing for a block that is no sample. */
void hp_sample_freed(const struct hp_block *block);
void hp_sample_released(const struct hp_block *block);

void hp_sample_report(struct hp_report *report);

#endif
