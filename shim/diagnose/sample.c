/* Chooses samples, and adds up the pending ones by where they were allocated and freed. */
#include "sample.h"

#include "backtrace.h"
#include "check.h"
#include "check_signals.h"
#include "diagnose_thread.h"
#include "heap/heap.h"
#include "heap/watch.h"

#define SITES_REPORTED 10

/* The gaps are random, or they could fall in step with a loop of the program's. */
bool hp_sample_is_due(struct hp_thread *self)
{
    if (hp_unwinder_loading)
        return false;
    if (!hp_options.sample)
        return hp_check_is_eager();
    return hp_shim_random(self) % hp_options.sample == 0;
}

static void count(const struct hp_block *block, const struct hp_note *note, uint64_t sign)
{
    const hp_backtrace_id sites[2] = {note->allocated, note->freed};
    for (size_t kind = 0; hp_options.sample && kind < 2; kind++) {
        /* A program that writes past the end of a block can spoil its note. */
        struct hp_backtrace *site = hp_backtrace_at(sites[kind]);
        if (site) {
            atomic_fetch_add(&site->blocks[kind], sign);
            atomic_fetch_add(&site->bytes[kind], sign * hp_heap_usable_size(block));
        }
    }
}

void hp_sample_freed(const struct hp_block *block)
{
    struct hp_note *note = hp_heap_note(block);
    if (!note || !note->allocated)
        return;
    note->freed = hp_backtrace_here();
    count(block, note, 1);
    if (hp_block_is_watched(block))
        hp_check_freed(block, note);
}

void hp_sample_released(const struct hp_block *block)
{
    const struct hp_note *note = hp_heap_note(block);
    if (note && note->allocated)
        count(block, note, UINT64_MAX);
    if (hp_block_is_watched(block))
        hp_watch_release(hp_watch_of(block));
}

static void report_sites(struct hp_report *report, const char *key, size_t kind)
{
    struct site {
        uint64_t bytes;
        hp_backtrace_id id;
    } top[SITES_REPORTED] = {0};
    for (size_t id = 0; id < HP_BACKTRACES; id++) {
        const struct hp_backtrace *backtrace = hp_backtrace_at(id);
        struct site site = {backtrace ? hp_load(&backtrace->bytes[kind]) : 0, (hp_backtrace_id)id};
        if (site.bytes <= top[SITES_REPORTED - 1].bytes)
            continue;
        size_t at = SITES_REPORTED - 1;
        for (; at && top[at - 1].bytes < site.bytes; at--)
            top[at] = top[at - 1];
        top[at] = site;
    }
    hp_report_array(report, key);
    for (const struct site *site = top; site < top + SITES_REPORTED && site->bytes; site++) {
        hp_report_object(report, NULL);
        hp_report_number(report, "blocks",
                         hp_load(&hp_backtrace_at(site->id)->blocks[kind]) * hp_options.sample);
        hp_report_number(report, "bytes", site->bytes * hp_options.sample);
        hp_backtrace_report(report, "backtrace", site->id);
        hp_report_end(report);
    }
    hp_report_end(report);
}

void hp_sample_report(struct hp_report *report)
{
    if (!hp_options.sample)
        return;
    hp_report_object(report, "sites");
    report_sites(report, "allocated", 0);
    report_sites(report, "freed", 1);
    hp_report_end(report);
}

void *hp_sample_alloc(struct hp_thread *self, size_t size, size_t alignment, unsigned flags,
                      const struct hp_note *note)
{
    struct hp_note sample = note ? *note : (struct hp_note){0};
    sample.allocated = hp_backtrace_here();
    void *block = hp_checking() ? hp_check_alloc(hp_heap_of(self), size, alignment, &sample) : NULL;
    return block ? block
                 : hp_heap_alloc(hp_heap_of(self), size, alignment, flags,
                                 hp_options.sample ? &sample : note);
}
