/* Blocks are released no faster than they are freed or wanted, so each is still in the processor's
 * cache when it is allocated again. Those of idle threads are adopted at the same pace: what a scan
 * has in hand no other thread can take, and the scanning one may lose its processor. */
#include "release.h"

#include "collector.h"
#include "heap/backing.h"
#include "options/options.h"
#include "reclaim/scan.h"
#include "trace/trace_thread.h"

/* After each grace period, the threads together go through the lists once. */
static struct hp_list *next_to_survey(struct hp_domain *domain, uint64_t passed)
{
    struct hp_list *list = hp_acquire(&domain->to_survey);
    uint64_t surveyed = hp_load(&domain->surveyed);
    if (!list && surveyed < passed &&
        atomic_compare_exchange_strong(&domain->surveyed, &surveyed, passed))
        hp_release(&domain->to_survey, list = hp_acquire(&domain->lists));
    while (list && !atomic_compare_exchange_weak(&domain->to_survey, &list, list->next))
        ;
    return list;
}

/* A thread that has not polled during the last round may not come back for its blocks. Adopts
 * `bytes` of those, and more until some have passed. Returns whether `own` has any such. */
static bool adopt_idle(struct hp_list *own, size_t bytes)
{
    uint64_t passed = atomic_load(&hp_rounds.grace.passed);
    size_t before = hp_load(&own->stored_bytes);
    for (struct hp_list *list; (list = next_to_survey(own->domain, passed));) {
        if (list == own || hp_load(&list->seen_at) > passed || !hp_list_pending(list))
            continue;
        hp_list_adopt(own, list);
        if (own->oldest_stamp < passed && hp_less(hp_load(&own->stored_bytes), before) >= bytes)
            break;
    }
    return own->oldest_stamp < passed;
}

static bool find_passed(struct hp_list *list)
{
    return adopt_idle(list, hp_batch_weight(list->domain));
}

static void release_some(struct hp_list *list)
{
    uint64_t blocks = hp_load(&list->reclaimed), bytes = hp_load(&list->stored_bytes);
    if (list->unswept)
        hp_list_continue_scan(list);
    else
        hp_list_begin_scan(list);
    size_t weight = (hp_load(&list->reclaimed) - blocks) * HP_MIN_WEIGHT / 2 +
                    hp_less(bytes, hp_load(&list->stored_bytes));
    hp_trace_of(list->thread)->owed = list->unswept ? -(ptrdiff_t)weight : 0;
}

void hp_release_owed(struct hp_list *list)
{
    if (list->unswept ? hp_trace_of(list->thread)->owed >= 0 : find_passed(list))
        release_some(list);
}

void hp_release_all(struct hp_list *list)
{
    adopt_idle(list, SIZE_MAX);
    hp_list_scan(list);
}

void hp_release_wanted(struct hp_thread *self, size_t size)
{
    struct hp_list *list = &hp_heap_of(self)->list;
    while (!hp_backing_has_cached(hp_heap_of(self), size) && hp_list_may_scan(list) &&
           hp_may_collect(self) && (list->unswept || (!hp_options.background && find_passed(list))))
        release_some(list);
}
