/* The list of queues. */
#include "sanitizer.h"
#include "stats.h"
#include "text.h"

struct hp_queue *_Atomic hp_queues;

void hp_queue_open(struct hp_queue *queue, const struct hp_queue_kind *kind, const char *name,
                   const struct hp_gate *gate, size_t capacity)
{
    hp_store(&queue->capacity, capacity);
    hp_format(queue->name, sizeof queue->name, "%s", name);
    if (!queue->kind) {
        queue->kind = kind;
        queue->gate = gate;
        hp_link(&hp_queues, queue, next);
    }
    queue->earlier = 0;
    queue->earlier = hp_stats_of_queue(queue).reclaimed;
    hp_count(&queue->openings, 1);
    hp_release(&queue->open, true);
}

/* Ends are read before beginnings, so a chunk that exists throughout is never missed. */
bool hp_queue_has_chunks(const struct hp_queue *queue, unsigned generation)
{
    uint64_t ended = 0, made = 0;
    HP_FOR_EACH_LIST (list, queue)
        ended += hp_acquire(&list->chunks_ended[generation]);
    HP_FOR_EACH_LIST (list, queue) {
        made += hp_acquire(&list->chunks_made[generation]);
        hp_sanitizer_acquire(&list->reclaimed);
    }
    return made > ended;
}
