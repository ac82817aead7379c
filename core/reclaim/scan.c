/* One scan of one list.
 *
 * Every entry of a chunk was unlinked before the chunk's time was read. A snapshot advances the
 * clock, runs the heavy fence and then loads the sections and hazards; it covers the chunks from
 * before its epoch, also when they are swept later. A reader publishes and then checks, with a
 * light fence between. So either the snapshot sees what the reader published, or the reader sees
 * the unlink and never enters the block.
 *
 * Nothing there needs the scanning thread to be the one that ran the fence. So the scan at the end
 * of a batch takes the epoch of the latest fence, if that covers half of its list, and a thread
 * runs a fence only if nobody has in its last half batch. */
#include "scan.h"

#include <pthread.h>

#include "counters.h"
#include "fence.h"
#include "hazards.h"
#include "sys/os.h"
#include "sys/sanitizer.h"

enum snapshot_kind { NEW_FENCE, SHARED_FENCE, LAST_SNAPSHOT };

struct scan {
    struct hp_list *list;
    size_t quota;                  /* once it has released this many, the rest is left */
    struct hp_chunk *first, *last; /* what goes back on the list, newest first */
    struct hp_chunk *survivors;    /* the chunk that protected entries are gathered in */
    size_t released;
    uint64_t start; /* hp_os_now() */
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

static bool covers_half(const struct hp_chunk *chunk, uint64_t epoch)
{
    size_t covered = 0, all = 0;
    for (; chunk; chunk = hp_load(&chunk->next)) {
        all += chunk->count;
        covered += hp_max(chunk->time, chunk->judged_at) < epoch ? chunk->count : 0;
    }
    return 2 * covered > all;
}

/* The epoch of a fence that has been run and covers half of the chunks, or 0. */
static uint64_t shared_epoch(const struct hp_chunk *chunks)
{
    uint64_t last = hp_fence_last_epoch(), next = hp_fence_next_epoch();
    if (covers_half(chunks, last))
        return last;
    return next > last && covers_half(chunks, next) && hp_fence_await(next) ? next : 0;
}

/* It may share a fence for `chunks`, unless that is NULL. */
static void take_snapshot(struct hp_list *list, const struct hp_chunk *chunks)
{
    const struct hp_grace *grace = list->domain->grace;
    struct hp_snapshot *snapshot = &list->snapshot;
    hp_set_clear(&list->hazards);
    hp_intervals_clear(&list->intervals, list->domain->kind->dated);
    if (grace) {
        *snapshot =
            (struct hp_snapshot){.epoch = UINT64_MAX, .passed = atomic_load(&grace->passed)};
        hp_intervals_add(&list->intervals, atomic_load(&grace->oldest_section), HP_EVERY_ERA);
        return;
    }
    uint64_t shared = shared_epoch(chunks), epoch = shared ? shared : hp_fence_epoch();
    *snapshot = (struct hp_snapshot){
        .epoch = epoch ? epoch : hp_clock_read(), .passed = UINT64_MAX, .blind = !epoch};
    hp_race_point();
    hp_hazards_snapshot(snapshot->epoch, &list->intervals, add_hazard, list);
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

/* The sweep has used up what the tracer knew of these entries, so they wait afresh. They were
 * retired long ago, though, and need only the last round of a grace period to begin after this. */
static void close_survivors(struct scan *scan)
{
    if (!scan->survivors)
        return;
    if (scan->list->domain->grace) {
        hp_list_stamp(scan->list, scan->survivors);
        scan->survivors->stamp--;
    }
    put_back(scan, scan->survivors);
    scan->survivors = NULL;
}

/* A chunk is as old as its oldest entry. If young survivors joined it at every scan, it would stay
 * that old when the entry is long gone. */
static bool may_merge(const struct scan *scan, const struct hp_chunk *a, const struct hp_chunk *b)
{
    uint64_t younger = hp_max(a->since, b->since), gap = younger - hp_min(a->since, b->since);
    return a->generation == b->generation && gap <= hp_less(scan->start, younger) + HP_MS &&
           a->count + b->count <= hp_chunk_capacity(scan->list->domain);
}

static void keep(struct scan *scan, struct hp_chunk *chunk)
{
    struct hp_chunk *into = scan->survivors;
    scan->list->kept += chunk->count;
    scan->list->kept_bytes += chunk->bytes;
    if (!into || !may_merge(scan, into, chunk)) {
        close_survivors(scan);
        scan->survivors = chunk;
        return;
    }
    memcpy(&into->entries[into->count], chunk->entries, chunk->count * sizeof *chunk->entries);
    if (scan->list->domain->kind->dated)
        memcpy(&into->births[into->count], chunk->births, chunk->count * sizeof *chunk->births);
    into->count += chunk->count;
    into->bytes += chunk->bytes;
    into->time = hp_max(into->time, chunk->time);
    into->since = hp_min(into->since, chunk->since);
    end_chunk(scan->list, chunk);
}

/* Moves the entries that were born before `horizon` to the front, and returns their number. No
 * interval can come to the others any more, so they lose their births. */
static size_t hold_elders(struct hp_chunk *chunk, hp_era horizon)
{
    size_t held = 0;
    for (size_t i = 0; i < chunk->count; i++) {
        struct hp_entry entry = chunk->entries[i];
        hp_era born = chunk->births[i];
        chunk->births[i] = HP_EVERY_ERA;
        if (born >= horizon)
            continue;
        chunk->entries[i] = chunk->entries[held];
        chunk->entries[held] = entry;
        chunk->births[held++] = born;
    }
    if (held)
        hp_stats_note_delay();
    return held;
}

static void sweep(struct scan *scan, struct hp_chunk *chunk, hp_era horizon)
{
    struct hp_list *list = scan->list;
    const struct hp_domain_kind *kind = list->domain->kind;
    size_t kept = kind->dated ? hold_elders(chunk, horizon) : 0, kept_bytes = 0;
    kept += kind->sweep(list, chunk->entries + kept, chunk->count - kept);
    for (size_t i = 0; kind->sized && i < kept; i++)
        kept_bytes += chunk->entries[i].data;

    hp_sanitizer_release(&list->reclaimed);
    size_t released = chunk->count - kept;
    scan->released += released;
    hp_count(&list->reclaimed, released);
    atomic_fetch_sub(&list->stored, released);
    atomic_fetch_sub(&list->stored_bytes, chunk->bytes - kept_bytes);
    if (!kind->calls_back)
        atomic_fetch_sub(&hp_stored_heap_bytes, chunk->bytes - kept_bytes);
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
    size_t share =
        hp_max(hp_batch_weight(scan->list->domain),
               hp_domain_budget(scan->list->domain) / hp_max(hp_load(&hp_thread_records), 1));
    for (struct hp_chunk *next; chunk; chunk = next) {
        next = hp_load(&chunk->next);
        if (chunk->stamp >= snapshot->passed || chunk->time >= snapshot->epoch ||
            chunk->judged_at == snapshot->epoch) {
            put_back(scan, chunk);
            continue;
        }
        /* The thread may never come back, so less than its share of the budget is left for later.
         */
        if (scan->released >= scan->quota && scan->list->unswept_bytes + chunk->bytes < share) {
            scan->list->unswept += chunk->count;
            scan->list->unswept_bytes += chunk->bytes;
            put_back(scan, chunk);
            continue;
        }
        chunk->judged_at = scan->list->domain->grace ? 0 : snapshot->epoch;
        hp_era horizon = hp_intervals_horizon(&scan->list->intervals, chunk->time);
        if (snapshot->blind || horizon == HP_EVERY_ERA) {
            hp_stats_note_delay();
            scan->list->kept += chunk->count;
            scan->list->kept_bytes += chunk->bytes;
            /* Waiting for another grace period keeps the list from being scanned at every poll. */
            if (scan->list->domain->grace)
                chunk->stamp = atomic_load(&scan->list->domain->grace->opened);
            put_back(scan, chunk);
        } else {
            sweep(scan, chunk, horizon);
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

static size_t scan_list(struct hp_list *list, enum snapshot_kind snapshot, size_t quota)
{
    bool afresh = snapshot != LAST_SNAPSHOT;
    if (!hp_list_may_scan(list))
        return 0;
    if (afresh)
        list->kept = list->kept_bytes = 0;
    list->unswept = list->unswept_bytes = 0;
    list->oldest_stamp = UINT64_MAX;
    struct hp_chunk *chunks = take_chunks(list);
    if (!chunks)
        return 0;

    struct scan scan = {.list = list, .quota = quota, .start = hp_os_now()};
    list->scanning = true;
    if (afresh) {
        hp_count(&list->scans, 1);
        hp_stats_note_peak();
        take_snapshot(list, snapshot == SHARED_FENCE ? chunks : NULL);
    }
    hp_race_point();
    if (list->domain->kind->calls_back)
        judge_with_callbacks(&scan, chunks);
    else
        judge(&scan, chunks);
    if (scan.first)
        hp_list_push(list, scan.first, scan.last);
    list->scanning = false;

    uint64_t elapsed = hp_os_now() - scan.start;
    hp_count(&list->scan_ns, elapsed);
    hp_raise(&list->longest_scan_ns, elapsed);
    return scan.released;
}

size_t hp_list_scan(struct hp_list *list)
{
    return scan_list(list, NEW_FENCE, SIZE_MAX);
}

size_t hp_list_scan_shared(struct hp_list *list)
{
    return scan_list(list, SHARED_FENCE, SIZE_MAX);
}

/* A batch that callbacks release is not spread: they may retire, and so reenter the poll. */
void hp_list_begin_scan(struct hp_list *list)
{
    scan_list(list, SHARED_FENCE, list->domain->kind->calls_back ? SIZE_MAX : QUOTA);
}

/* What has piled up beyond a batch goes faster. */
void hp_list_continue_scan(struct hp_list *list)
{
    scan_list(list, LAST_SNAPSHOT, hp_max(QUOTA, list->unswept / 16));
}
