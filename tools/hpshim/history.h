/* What is kept of a file of dumps: for each process, a few numbers from every dump and the whole
 * text of some. */
#ifndef HPSHIM_HISTORY_H
#define HPSHIM_HISTORY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "json.h"

struct sample {
    uint64_t time_ms;
    uint64_t uptime_ms;
    uint64_t retired;
    uint64_t reclaimed;
    uint64_t pending;
    uint64_t pending_bytes;
    uint64_t bound;
};

struct snapshot {
    size_t index; /* of its sample */
    char *text;   /* a JSON object */
    size_t length;
};

struct process {
    uint64_t pid;
    bool ended; /* it has written an exit or fatal dump */
    struct sample *samples;
    size_t sample_count;
    size_t above_bound;         /* samples with more pending blocks than their bound */
    struct snapshot *snapshots; /* every `stride`th dump */
    size_t snapshot_count;
    size_t snapshot_bytes;
    size_t stride;
    struct snapshot peak; /* the first dump with the most pending blocks */
    struct snapshot last;
    struct process *next;      /* in order of appearance */
    struct process *same_hash; /* an earlier process */
};

enum { HISTORY_BUCKETS = 4096 };

/* Starts zeroed. */
struct history {
    struct process *first;
    struct process *newest;
    size_t process_count;
    struct process *buckets[HISTORY_BUCKETS];
    char **notes; /* on input that was skipped */
    size_t note_count;
};

struct dump {
    uint64_t pid;
    bool final;
    struct sample sample;
    const char *text;
    size_t length;
};

void history_add(struct history *history, const struct dump *dump);

/* Takes ownership of `note`. */
void history_note(struct history *history, char *note);

/* Thins the snapshots to about `bytes` in all, and merges each process's peak and last dumps into
 * them. No dump can be added afterwards. */
void history_finish(struct history *history, size_t bytes);

void history_release(struct history *history);

json_t *snapshot_parse(const struct snapshot *snapshot);

#endif
