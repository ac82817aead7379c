/* Moves entries from rings to chunks, and from one thread's list to another's. */
#include "list.h"

#include "fence.h"
#include "hazards.h"
#include "sys/arena.h"
#include "sys/os.h"
#include "sys/sanitizer.h"

_Atomic unsigned hp_generation;
_Alignas(HP_LINE) _Atomic size_t hp_stored_heap_bytes;

static void begin_first_batch(struct hp_list *list)
{
    list->opening = hp_acquire(&list->domain->openings);
    hp_store(&list->budget, list->granted = 0);
    list->batch_left = (ptrdiff_t)hp_batch_weight(list->domain);
}

void hp_list_init(struct hp_list *list, struct hp_domain *domain, struct hp_thread *thread)
{
    list->domain = domain;
    list->thread = thread;
    begin_first_batch(list);
    list->oldest_stamp = UINT64_MAX;
    hp_link(&domain->lists, list, next);
    hp_link(&thread->lists, list, sibling);
}

struct hp_list *hp_list_of(struct hp_domain *domain, struct hp_thread *self)
{
    struct hp_list *list = hp_load(&self->lists);
    while (list && list->domain != domain)
        list = list->sibling;
    size_t births = domain->kind->dated ? HP_CHUNK_ENTRIES * sizeof(hp_era) : 0;
    if (!list && (list = hp_arena_alloc(sizeof *list + births)))
        hp_list_init(list, domain, self);
    /* The domain may have been opened again, for a pool that is smaller than the last batch. */
    if (list && hp_unlikely(list->opening != hp_load(&domain->openings)))
        begin_first_batch(list);
    return list;
}

void hp_list_push(struct hp_list *list, struct hp_chunk *first, struct hp_chunk *last)
{
    struct hp_chunk *top = hp_load(&list->chunks);
    hp_sanitizer_release(&list->tail);
    do
        hp_store(&last->next, top);
    while (!atomic_compare_exchange_weak(&list->chunks, &top, first));
}

void hp_list_stamp(struct hp_list *list, struct hp_chunk *chunk)
{
    /* Orders the unlinking of the blocks before the loads of the clock and the grace period. Pairs
     * with the increments of those: a reader that sees a later value sees the blocks unlinked. */
    hp_fence();
    chunk->time = hp_clock_read();
    if (list->domain->grace) {
        chunk->stamp = atomic_load(&list->domain->grace->opened);
        list->oldest_stamp = hp_min(list->oldest_stamp, chunk->stamp);
    }
}

void hp_list_end_chunk(struct hp_list *list, struct hp_chunk *chunk)
{
    hp_count(&list->chunks_ended[chunk->generation], 1);
    hp_chunk_put(&list->spares, chunk);
}

static struct hp_entry ring_entry(const struct hp_list *list, uint64_t position)
{
    const struct hp_entry *entry = &list->ring[position % HP_CHUNK_ENTRIES];
    return (struct hp_entry){__atomic_load_n(&entry->block, __ATOMIC_RELAXED),
                             __atomic_load_n(&entry->data, __ATOMIC_RELAXED)};
}

/* Returns the sum of `data`. */
static size_t copy_run(struct hp_entry *to, const struct hp_entry *from, size_t count)
{
    typedef uintptr_t pair __attribute__((vector_size(16), aligned(8), may_alias));
    pair sum = {0};
    for (size_t i = 0; i < count; i++)
        sum += ((pair *)to)[i] = ((const pair *)from)[i];
    return sum[1];
}

/* Nobody else writes the caller's ring, so plain wide loads will do. */
static size_t copy_own(struct hp_entry *to, const struct hp_list *own, uint64_t head, size_t count)
{
    size_t first = head % HP_CHUNK_ENTRIES, run = hp_min(count, HP_CHUNK_ENTRIES - first);
    return copy_run(to, own->ring + first, run) + copy_run(to + run, own->ring, count - run);
}

static void add_stored(struct hp_list *list, size_t count, size_t bytes)
{
    atomic_fetch_add(&list->stored, count);
    atomic_fetch_add(&list->stored_bytes, bytes);
}

/* The copy is made first and counts only if the head has not moved: the owner reuses a place in
 * the ring only after that. */
bool hp_list_drain(struct hp_list *own, struct hp_list *from)
{
    for (;;) {
        uint64_t head = hp_acquire(&from->head), tail = hp_acquire(&from->tail);
        if (head == tail)
            return true;
        if (tail - head > hp_chunk_capacity(own->domain))
            continue;
        struct hp_chunk *chunk = hp_chunk_get(&own->spares);
        if (!chunk)
            return false;
        size_t count = tail - head, bytes = 0;
        if (from == own)
            bytes = copy_own(chunk->entries, own, head, count);
        for (size_t i = 0; from != own && i < count; i++) {
            chunk->entries[i] = ring_entry(from, head + i);
            bytes += chunk->entries[i].data;
        }
        for (size_t i = 0; own->domain->kind->dated && i < count; i++)
            chunk->births[i] = __atomic_load_n(hp_list_birth(from, head + i), __ATOMIC_RELAXED);
        chunk->count = count;
        chunk->judged_at = 0;
        chunk->bytes = own->domain->kind->sized ? bytes : 0;
        chunk->since = hp_load(&from->since);
        /* Counted before the ring looks empty, or a barrier could find the entries nowhere. */
        chunk->generation = atomic_load(&hp_generation);
        hp_count(&own->chunks_made[chunk->generation], 1);
        hp_race_point();
        if (!atomic_compare_exchange_strong(&from->head, &head, tail)) {
            hp_list_end_chunk(own, chunk);
            continue;
        }
        hp_sanitizer_acquire(&from->tail);
        add_stored(own, count, chunk->bytes);
        if (!own->domain->kind->calls_back)
            atomic_fetch_add(&hp_stored_heap_bytes, chunk->bytes);
        hp_list_stamp(own, chunk);
        hp_list_push(own, chunk, chunk);
        /* The next append polls, which notes its time. */
        if (from == own)
            own->granted -= hp_load(&own->budget);
        hp_store(&from->budget, 0);
        return true;
    }
}

void hp_list_adopt(struct hp_list *own, struct hp_list *from)
{
    hp_list_drain(own, from);
    if (from == own || !hp_load(&from->chunks))
        return;
    struct hp_chunk *first = atomic_exchange(&from->chunks, NULL), *last = NULL;
    size_t count = 0, bytes = 0;
    hp_sanitizer_acquire(&from->tail);
    for (struct hp_chunk *chunk = first; chunk; chunk = hp_load(&chunk->next)) {
        count += chunk->count;
        bytes += chunk->bytes;
        own->oldest_stamp = hp_min(own->oldest_stamp, chunk->stamp);
        last = chunk;
    }
    if (!last)
        return;
    add_stored(from, -count, -bytes);
    add_stored(own, count, bytes);
    hp_list_push(own, first, last);
}

HP_RACY void hp_list_peek(const struct hp_list *list, unsigned parts, hp_entry_visitor *visit,
                          void *context)
{
    uint64_t head = hp_acquire(&list->head), tail = hp_acquire(&list->tail);
    for (uint64_t i = head; parts & HP_PEEK_RING && i < tail && i < head + HP_CHUNK_ENTRIES; i++)
        visit(ring_entry(list, i), hp_load(&list->since), context);
    /* A chunk that has moved on leads anywhere, also in a circle. */
    size_t left = parts == HP_PEEK_RING ? 0 : hp_load(&list->stored);
    for (const volatile struct hp_chunk *chunk = hp_acquire(&list->chunks); chunk && left;
         chunk = hp_load(&chunk->next)) {
        size_t count = hp_min(hp_min(chunk->count, HP_CHUNK_ENTRIES), left);
        for (size_t i = 0; parts >> chunk->generation & 1 && i < count; i++)
            visit((struct hp_entry){chunk->entries[i].block, chunk->entries[i].data}, chunk->since,
                  context);
        left -= hp_max(count, 1);
    }
}

/* Another thread may have been anywhere in this file, or in a scan. The chunks that it had in
 * hand may be half released, so they are leaked; the counts are made true again. The caller's own
 * scan, if a callback has forked, goes on. */
void hp_list_after_fork(struct hp_list *list)
{
    bool goes_on = list->thread == hp_self && list->scanning;
    size_t count = 0, bytes = 0;
    for (int generation = 0; generation < 2; generation++) {
        hp_store(&list->chunks_made[generation], goes_on ? list->in_hand[generation] : 0);
        hp_store(&list->chunks_ended[generation], 0);
    }
    for (struct hp_chunk *chunk = hp_load(&list->chunks); chunk; chunk = hp_load(&chunk->next)) {
        count += chunk->count;
        bytes += chunk->bytes;
        hp_count(&list->chunks_made[chunk->generation], 1);
        list->oldest_stamp = hp_min(list->oldest_stamp, chunk->stamp);
    }
    if (goes_on)
        return;
    hp_store(&list->stored, count);
    hp_store(&list->stored_bytes, bytes);
    if (list->thread == hp_self)
        return;
    hp_store(&list->budget, list->granted = 0);
    list->scanning = false;
    list->unswept = list->unswept_bytes = 0;
    list->spares = (struct hp_spares){0};
    if (list->hazards.keys)
        list->hazards = (struct hp_set){0};
    list->intervals = (struct hp_intervals){0};
    /* The next append needs a free place, which the owner's poll may not have made yet. */
    if (hp_load(&list->tail) - hp_load(&list->head) == hp_chunk_capacity(list->domain) &&
        !hp_list_drain(list, list))
        hp_count(&list->head, 1);
}

/* Ends are read before beginnings, so a chunk that exists throughout is never missed. */
bool hp_domain_has_chunks(const struct hp_domain *domain, unsigned generation)
{
    uint64_t ended = 0, made = 0;
    HP_FOR_EACH_LIST (list, domain)
        ended += hp_acquire(&list->chunks_ended[generation]);
    HP_FOR_EACH_LIST (list, domain) {
        made += hp_acquire(&list->chunks_made[generation]);
        hp_sanitizer_acquire(&list->reclaimed);
    }
    return made > ended;
}
