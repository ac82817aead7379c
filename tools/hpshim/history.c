/* Sorts dumps into processes and keeps an evenly spaced, bounded number of them whole. */
#include "history.h"

#include <stdlib.h>
#include <string.h>

#include "alloc.h"

enum {
    MAX_SNAPSHOTS = 600,
    MAX_SNAPSHOT_BYTES = 8 << 20,
    CLOCK_SLACK_MS = 2, /* both clocks of a dump are rounded to milliseconds */
};

/* A pid returns after exec, after a restart in a container, or when the kernel reuses it. The start
 * time tells, but it also moves when the wall clock is set, so the counters must agree. */
static bool is_new_process(const struct process *process, const struct sample *sample)
{
    const struct sample *last = &process->samples[process->sample_count - 1];
    uint64_t drift = (sample->time_ms - sample->uptime_ms) - (last->time_ms - last->uptime_ms);
    if (drift <= CLOCK_SLACK_MS || -drift <= CLOCK_SLACK_MS)
        return false;
    return process->ended || sample->uptime_ms < last->uptime_ms || sample->retired < last->retired;
}

static struct process *process_of(struct history *history, const struct dump *dump)
{
    struct process **bucket = &history->buckets[dump->pid % HISTORY_BUCKETS];
    struct process *process = *bucket;
    while (process && process->pid != dump->pid)
        process = process->same_hash;
    if (process && !is_new_process(process, &dump->sample))
        return process;

    process = must(malloc(sizeof *process));
    *process = (struct process){.pid = dump->pid, .stride = 1, .same_hash = *bucket};
    *bucket = process;
    *(history->newest ? &history->newest->next : &history->first) = process;
    history->newest = process;
    history->process_count++;
    return process;
}

static void snapshot_set(struct snapshot *snapshot, size_t index, const char *text, size_t length)
{
    snapshot->index = index;
    snapshot->text = memcpy(must(realloc(snapshot->text, length)), text, length);
    snapshot->length = length;
}

/* Inserts a copy of `snapshot` in order, unless it is there. */
static void keep(struct process *process, const struct snapshot *snapshot)
{
    size_t at = process->snapshot_count;
    while (at && process->snapshots[at - 1].index > snapshot->index)
        at--;
    if (at && process->snapshots[at - 1].index == snapshot->index)
        return;
    process->snapshots = array_grow(process->snapshots, process->snapshot_count, sizeof *snapshot);
    struct snapshot *place = &process->snapshots[at];
    memmove(place + 1, place, (process->snapshot_count++ - at) * sizeof *place);
    place->text = NULL;
    snapshot_set(place, snapshot->index, snapshot->text, snapshot->length);
    process->snapshot_bytes += snapshot->length;
}

static void thin(struct process *process, size_t bytes)
{
    while (process->snapshot_count > MAX_SNAPSHOTS ||
           (process->snapshot_count > 1 && process->snapshot_bytes > bytes)) {
        size_t kept = 0;
        for (size_t i = 0; i < process->snapshot_count; i++) {
            struct snapshot *snapshot = &process->snapshots[i];
            if (i % 2 == 0) {
                process->snapshots[kept++] = *snapshot;
            } else {
                process->snapshot_bytes -= snapshot->length;
                free(snapshot->text);
            }
        }
        process->snapshot_count = kept;
        process->stride *= 2;
    }
}

void history_add(struct history *history, const struct dump *dump)
{
    struct process *process = process_of(history, dump);
    size_t index = process->sample_count++;
    process->samples = array_grow(process->samples, index, sizeof *process->samples);
    process->samples[index] = dump->sample;
    process->above_bound += dump->sample.pending > dump->sample.bound;
    process->ended |= dump->final;

    snapshot_set(&process->last, index, dump->text, dump->length);
    if (!index || dump->sample.pending > process->samples[process->peak.index].pending)
        snapshot_set(&process->peak, index, dump->text, dump->length);
    if (index % process->stride == 0) {
        keep(process, &process->last);
        thin(process, MAX_SNAPSHOT_BYTES);
    }
}

void history_note(struct history *history, char *note)
{
    history->notes = array_grow(history->notes, history->note_count, sizeof *history->notes);
    history->notes[history->note_count++] = note;
}

void history_finish(struct history *history, size_t bytes)
{
    /* Each process gets its share of the dumps, so short-lived children cost their parent little.
     */
    size_t total = 0;
    for (const struct process *process = history->first; process; process = process->next)
        total += process->sample_count;
    for (struct process *process = history->first; process; process = process->next) {
        thin(process, (size_t)((double)bytes * (double)process->sample_count / (double)total));
        keep(process, &process->peak);
        keep(process, &process->last);
    }
}

void history_release(struct history *history)
{
    for (struct process *process = history->first, *next; process; process = next) {
        next = process->next;
        for (size_t i = 0; i < process->snapshot_count; i++)
            free(process->snapshots[i].text);
        free(process->snapshots);
        free(process->samples);
        free(process->peak.text);
        free(process->last.text);
        free(process);
    }
    for (size_t i = 0; i < history->note_count; i++)
        free(history->notes[i]);
    free(history->notes);
}

json_t *snapshot_parse(const struct snapshot *snapshot)
{
    /* The reader has parsed this text before, so only memory can be lacking. */
    return must(json_parse(snapshot->text, snapshot->length, NULL));
}
