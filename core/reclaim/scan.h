/* Scans: the one place where it is decided that a retired block may be released. */
#ifndef HP_SCAN_H
#define HP_SCAN_H

#include "list.h"

/* What a block is overwritten with under HP_POISON. As a pointer it is not canonical. */
#define HP_POISON_BYTE 0xdd

/* A scan does not nest in one of the same list, nor one that calls back in any callback. */
static inline bool hp_list_may_scan(const struct hp_list *list)
{
    return !list->scanning && !(list->domain->kind->calls_back && list->thread->in_callback);
}

/* Scans the chunks of the caller's own list and returns the number of blocks released. */
size_t hp_list_scan(struct hp_list *list);
/* The same under another thread's fence, if that covers half of the list; the rest then waits. */
size_t hp_list_scan_shared(struct hp_list *list);
/* That in parts, so that no single free() pays for a batch. While `list->unswept` is not 0, each
 * poll continues. */
void hp_list_begin_scan(struct hp_list *list);
void hp_list_continue_scan(struct hp_list *list);

/* To be called after each callback, which may have put the very same block back on the list. */
static inline void hp_list_note_requeue(struct hp_list *list, uint64_t tail_before, void *block)
{
    uint64_t tail = hp_load(&list->tail);
    if (hp_unlikely(tail != tail_before) &&
        list->ring[(tail - 1) % HP_CHUNK_ENTRIES].block == block)
        list->requeued++;
}

#endif
