/* One scan of one list.
 *
 * Every entry of a chunk was unlinked before the chunk's time was read. A snapshot advances the
 * clock, runs the heavy fence and then loads the sections and hazards; it covers the chunks from
 * before its epoch, also when they are swept later. A reader publishes and then checks, with a
 * light fence between. So either the snapshot sees what the reader published, or the reader sees
 * the unlink and never enters the block. */
#include "scan.h"

#include <pthread.h>

#include "counters.h"
#include "fence.h"
#include "hazards.h"
#include "sys/os.h"
#include "sys/sanitizer.h"

struct scan {
    struct hp_list *list;
    size_t quota;                  /* once it has released this many, the rest is left */
    struct hp_chunk *first, *last; /* what goes back on the list, newest first */
    struct hp_chunk *survivors;    /* the chunk that protected entries are gathered in */
    size_t released;
};

/* More than can be retired between two polls, so a list shrinks while its scan is spread. */
#define QUOTA (HP_CHUNK_ENTRIES + HP_CHUNK_ENTRIES / 4)

static void add_hazard(uintptr_t hazard, size_t number, void *context)
{
    struct hp_list *list = context;
    uintptr_t key = list->domain->kind->key(list->domain, hazard);
    (void)number;
    if (key && hp_set_add(&list->hazards, key) == HP_SET_NO_MEMORY)
        list->snapshot.blind = true;
}

static void take_snapshot(struct hp_list *list)
{
    const struct hp_grace *grace = list->domain->grace;
    struct hp_snapshot *snapshot = &list->snapshot;
    hp_set_clear(&list->hazards);
    if (grace) {
        *snapshot =
            (struct hp_snapshot){.epoch = UINT64_MAX, .passed = atomic_load(&grace->passed)};
        snapshot->oldest_section = atomic_load(&grace->oldest_section);
        return;
    }
    *snapshot = (struct hp_snapshot){.epoch = hp_clock_advance(), .passed = UINT64_MAX};
    snapshot->blind = !hp_fence_heavy();
    hp_race_point();
    /* Sections first: hp_protect_wait_free hands a block from its section to a slot. */
    uint64_t oldest = hp_sections_oldest();
    snapshot->oldest_section =
        hp_min(oldest, hp_hazards_collect(snapshot->epoch, add_hazard, list));
}

static void end_chunk(struct hp_list *list, struct hp_chunk *chunk)
{
    list->in_hand[chunk->generation]--;
    hp_list_end_chunk(list, chunk);
}

static void put_back(struct scan *scan, struct hp_chunk *chunk)
{
    hp_store(&chunk->next, scan->first);
    scan->first = chunk;
    if (!scan->last)
        scan->last = chunk;
    scan->list->oldest_stamp = hp_min(scan->list->oldest_stamp, chunk->stamp);
}

/* The sweep has used up what the tracer knew of these entries, so they wait afresh. */
static void close_survivors(struct scan *scan)
{
    if (!scan->survivors)
        return;
    if (scan->list->domain->grace)
        hp_list_stamp(scan->list, scan->survivors);
    put_back(scan, scan->survivors);
    scan->survivors = NULL;
}

static void keep(struct scan *scan, struct hp_chunk *chunk)
{
    struct hp_chunk *into = scan->survivors;
    scan->list->kept += chunk->count;
    scan->list->kept_bytes += chunk->bytes;
    if (!into || into->generation != chunk->generation ||
        into->count + chunk->count > HP_CHUNK_ENTRIES) {
        close_survivors(scan);
        scan->survivors = chunk;
        return;
    }
    memcpy(&into->entries[into->count], chunk->entries, chunk->count * sizeof *chunk->entries);
    into->count += chunk->count;
    into->bytes += chunk->bytes;
    into->time = hp_max(into->time, chunk->time);
    into->since = hp_min(into->since, chunk->since);
    end_chunk(scan->list, chunk);
}

static void sweep(struct scan *scan, struct hp_chunk *chunk)
{
    struct hp_list *list = scan->list;
    const struct hp_domain_kind *kind = list->domain->kind;
    size_t kept = kind->sweep(list, chunk->entries, chunk->count), kept_bytes = 0;
    for (size_t i = 0; kind->sized && i < kept; i++)
        kept_bytes += chunk->entries[i].data;

    hp_sanitizer_release(&list->reclaimed);
    size_t released = chunk->count - kept;
    scan->released += released;
    hp_count(&list->reclaimed, released);
    atomic_fetch_sub(&list->stored, released);
    atomic_fetch_sub(&list->stored_bytes, chunk->bytes - kept_bytes);
    chunk->count = kept;
    chunk->bytes = kept_bytes;
    if (kept)
        keep(scan, chunk);
    else
        end_chunk(list, chunk);
}

/* Takes all the list's chunks and returns them oldest first. */
static struct hp_chunk *take_chunks(struct hp_list *list)
{
    struct hp_chunk *chunk = atomic_exchange(&list->chunks, NULL), *reversed = NULL;
    list->in_hand[0] = list->in_hand[1] = 0;
    while (chunk) {
        list->in_hand[chunk->generation]++;
        struct hp_chunk *next = hp_load(&chunk->next);
        hp_store(&chunk->next, reversed);
        reversed = chunk;
        chunk = next;
    }
    return reversed;
}

static void judge(struct scan *scan, struct hp_chunk *chunk)
{
    const struct hp_snapshot *snapshot = &scan->list->snapshot;
    size_t batch = hp_batch_weight(scan->list->domain);
    for (struct hp_chunk *next; chunk; chunk = next) {
        next = hp_load(&chunk->next);
        if (chunk->stamp >= snapshot->passed || chunk->time >= snapshot->epoch ||
            chunk->judged_at == snapshot->epoch) {
            put_back(scan, chunk);
            continue;
        }
        /* The thread may never come back, so less than a batch is left for later. */
        if (scan->released >= scan->quota && scan->list->unswept_bytes + chunk->bytes < batch) {
            scan->list->unswept += chunk->count;
            scan->list->unswept_bytes += chunk->bytes;
            put_back(scan, chunk);
            continue;
        }
        chunk->judged_at = scan->list->domain->grace ? 0 : snapshot->epoch;
        if (snapshot->blind || chunk->time >= snapshot->oldest_section) {
            hp_stats_note_delay();
            scan->list->kept += chunk->count;
            scan->list->kept_bytes += chunk->bytes;
            /* Waiting for another grace period keeps the list from being scanned at every poll. */
            if (scan->list->domain->grace)
                chunk->stamp = atomic_load(&scan->list->domain->grace->opened);
            put_back(scan, chunk);
        } else {
            sweep(scan, chunk);
        }
    }
    close_survivors(scan);
}

/* A cancellation inside a callback would lose the chunks in hand. */
static void judge_with_callbacks(struct scan *scan, struct hp_chunk *chunks)
{
    int cancel_state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    scan->list->thread->in_callback = true;
    judge(scan, chunks);
    scan->list->thread->in_callback = false;
    pthread_setcancelstate(cancel_state, NULL);
}

static size_t scan_list(struct hp_list *list, bool afresh, size_t quota)
{
    if (!hp_list_may_scan(list))
        return 0;
    if (afresh)
        list->kept = list->kept_bytes = 0;
    list->unswept = list->unswept_bytes = 0;
    list->oldest_stamp = UINT64_MAX;
    struct hp_chunk *chunks = take_chunks(list);
    if (!chunks)
        return 0;

    uint64_t start = hp_os_now();
    struct scan scan = {.list = list, .quota = quota};
    list->scanning = true;
    if (afresh) {
        hp_count(&list->scans, 1);
        hp_stats_note_peak();
        take_snapshot(list);
    }
    hp_race_point();
    if (list->domain->kind->calls_back)
        judge_with_callbacks(&scan, chunks);
    else
        judge(&scan, chunks);
    if (scan.first)
        hp_list_push(list, scan.first, scan.last);
    list->scanning = false;

    uint64_t elapsed = hp_os_now() - start;
    hp_count(&list->scan_ns, elapsed);
    hp_raise(&list->longest_scan_ns, elapsed);
    return scan.released;
}

size_t hp_list_scan(struct hp_list *list)
{
    return scan_list(list, true, SIZE_MAX);
}

/* A batch that callbacks release is not spread: they may retire, and so reenter the poll. */
void hp_list_begin_scan(struct hp_list *list)
{
    scan_list(list, true, list->domain->kind->calls_back ? SIZE_MAX : QUOTA);
}

/* What has piled up beyond a batch goes faster. */
void hp_list_continue_scan(struct hp_list *list)
{
    scan_list(list, false, hp_max(QUOTA, list->unswept / 8));
}
