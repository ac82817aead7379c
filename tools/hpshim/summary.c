/* The terminal report. Names stand in the last column of a table, so that their width does not
 * matter. */
#include "summary.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "backtrace.h"
#include "base.h"
#include "findings.h"
#include "holder.h"
#include "label.h"
#include "text.h"
#include "verdict.h"

enum { MAX_SITES = 5, MAX_PINS = 8, BAR_WIDTH = 30 };

/* The label lives to the end of the full expression that uses it. */
#define COUNT(object, key) (label_count(json_count(object, key)).text)
#define BYTES(object, key) (label_bytes(json_count(object, key)).text)

/* The blocks of hp_retire have no size. */
static struct label pending_bytes(const json_t *object)
{
    uint64_t bytes = json_count(object, "pending_bytes");
    return !bytes && json_count(object, "pending") ? (struct label){"? B"} : label_bytes(bytes);
}

void summary_print_name(FILE *out, const json_t *dump)
{
    text_put(out, json_text(dump, "program"));
    fprintf(out, ", pid %" PRIu64, json_count(dump, "pid"));
}

static void print_heading(FILE *out, const struct process *process, const json_t *dump)
{
    summary_print_name(out, dump);
    fputs(": ", out);
    text_put(out, json_text(dump, "mode"));
    fputs(json_flag(dump, "shim") ? " mode, " : " mode without the shim, ", out);
    text_put(out, json_text(dump, "fence"));
    fputs(" fence\n  ", out);
    if (strcmp(json_text(dump, "reason"), "fatal") == 0)
        fprintf(out, "Died of signal %" PRIu64, json_count(dump, "signal"));
    else
        fputs(process->ended ? "Exited" : "Last seen running", out);
    fprintf(out, " after %s; %s dump%s.\n\n", label_duration(json_count(dump, "uptime_ms")).text,
            label_count(process->sample_count).text, label_plural(process->sample_count));
}

static void print_flow(FILE *out, const json_t *dump, const char *key)
{
    uint64_t uptime_ms = json_count(dump, "uptime_ms");
    fprintf(out, "  %-10s %15s", key, COUNT(dump, key));
    double rate = uptime_ms ? (double)json_count(dump, key) * 1000 / (double)uptime_ms : 0;
    if (rate >= 1 && rate < 0x1p64)
        fprintf(out, "  %s a second", label_count((uint64_t)rate).text);
    fputc('\n', out);
}

/* The keys are those of a count, and of its total and longest times. */
static void print_timed(FILE *out, const json_t *dump, const char *key, const char *total_key,
                        const char *max_key)
{
    uint64_t count = json_count(dump, key);
    uint64_t total = json_count(dump, total_key);
    fprintf(out, "  %-10s %15s", key, label_count(count).text);
    if (count)
        fprintf(
            out, "  %s on average, %s at most, %s in all", label_short_duration(total / count).text,
            label_short_duration(json_count(dump, max_key)).text, label_short_duration(total).text);
    fputc('\n', out);
}

static void print_totals(FILE *out, const json_t *dump)
{
    print_flow(out, dump, "retired");
    print_flow(out, dump, "reclaimed");
    fprintf(out, "  pending    %15s  %s", COUNT(dump, "pending"), pending_bytes(dump).text);
    if (json_count(dump, "oldest_pending_ms"))
        fprintf(out, ", the oldest for %s",
                label_duration(json_count(dump, "oldest_pending_ms")).text);
    fprintf(out, "\n  peak       %15s\n", COUNT(dump, "peak_pending"));
    fprintf(out, "  bound      %15s  %s\n", COUNT(dump, "bound"),
            json_flag(dump, "bound_strict") ? "guaranteed" : "a guide, not guaranteed in this run");
    print_timed(out, dump, "scans", "scan_ns_total", "scan_ns_max");
    if (json_count(dump, "pauses") || strcmp(json_text(dump, "mode"), "full") == 0)
        print_timed(out, dump, "pauses", "pause_ns_total", "pause_ns_max");
    if (json_object_get(dump, "rounds"))
        fprintf(out, "  rounds     %15s  %s signal%s sent\n", COUNT(dump, "rounds"),
                COUNT(dump, "signals_sent"), label_plural(json_count(dump, "signals_sent")));
}

void summary_print_notes(FILE *out, const json_t *dump)
{
    const json_t *selectors = json_object_get(dump, "selectors");
    for (size_t i = 0; i < json_array_size(selectors); i++) {
        if (json_count(json_array_get(selectors, i), "matches"))
            continue;
        fputs("  ! The selector ", out);
        text_put(out, json_text(json_array_get(selectors, i), "selector"));
        fputs(" of HP_POOLS never matched.\n", out);
    }
    const json_t *notes = json_object_get(dump, "notes");
    for (size_t i = 0; i < json_array_size(notes); i++) {
        fputs("  ! ", out);
        text_put(out, json_as_text(json_array_get(notes, i)));
        fputc('\n', out);
    }
}

static void print_warnings(FILE *out, const struct process *process, const json_t *dump)
{
    static const struct {
        const char *key;
        const char *text;
    } troubles[] = {
        {"unresponsive_threads", "Threads that do not answer, and so stop all releases"},
        {"trace_cuts", "Traces that HP_TRACE ended early"},
        {"leaked", "Blocks kept for good, for want of memory or across a fork"},
    };
    if (process->above_bound)
        fprintf(out, "  ! Pending blocks were above the bound in %s of %s dump%s.\n",
                label_count(process->above_bound).text, label_count(process->sample_count).text,
                label_plural(process->sample_count));
    if (!json_count(dump, "retired"))
        fputs("  ! Nothing was retired, or freed in a pool.\n", out);
    for (size_t i = 0; i < COUNT_OF(troubles); i++)
        if (json_count(dump, troubles[i].key))
            fprintf(out, "  ! %s: %s.\n", troubles[i].text, COUNT(dump, troubles[i].key));
    summary_print_notes(out, dump);
}

#define COLUMNS "%15s %15s %11s %10s"

/* `print_rest` fills the columns after the counts, whose headings are `rest`. */
static void print_table(FILE *out, const char *title, const json_t *rows, const char *rest,
                        void (*print_rest)(FILE *out, const json_t *row))
{
    if (json_array_size(rows))
        fprintf(out, "\n%s\n" COLUMNS "%s\n", title, "retired", "reclaimed", "pending", "bytes",
                rest);
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i);
        fprintf(out, COLUMNS, COUNT(row, "retired"), COUNT(row, "reclaimed"), COUNT(row, "pending"),
                pending_bytes(row).text);
        print_rest(out, row);
        fputc('\n', out);
    }
}

/* Prints "NAME (DETAIL", for the caller to close. */
static void print_name_and(FILE *out, const json_t *row, const char *detail)
{
    text_put(out, json_text(row, "name"));
    fputs(" (", out);
    text_put(out, json_text(row, detail));
}

static void print_pool(FILE *out, const json_t *pool)
{
    fputs("  ", out);
    print_name_and(out, pool, "kind");
    fputc(')', out);
}

static void print_thread_name(FILE *out, const json_t *thread)
{
    fprintf(out, "  %" PRIu64 " ", json_count(thread, "tid"));
    print_name_and(out, thread, "state");
    fputs(json_flag(thread, "read_section") ? ", in a read section)" : ")", out);
}

static void print_thread(FILE *out, const json_t *thread)
{
    fprintf(out, " %7zu", json_array_size(json_object_get(thread, "hazards")));
    print_thread_name(out, thread);
}

static void print_histogram(FILE *out, const json_t *histogram)
{
    uint64_t most = 0;
    for (size_t i = 0; i < json_array_size(histogram); i++)
        if (json_count(json_array_get(histogram, i), "blocks") > most)
            most = json_count(json_array_get(histogram, i), "blocks");
    if (!most)
        return;
    fputs("\nPending blocks by size\n", out);
    for (size_t i = 0; i < json_array_size(histogram); i++) {
        const json_t *class = json_array_get(histogram, i);
        double share = (double)json_count(class, "blocks") / (double)most;
        fprintf(out, "  up to %9s %13s  ", BYTES(class, "max_bytes"), COUNT(class, "blocks"));
        for (int column = 0; column < share * (int)BAR_WIDTH; column++)
            fputc('#', out);
        fputc('\n', out);
    }
}

static void print_pinning_thread(FILE *out, const json_t *thread, const struct symbols *symbols)
{
    print_thread_name(out, thread);
    fprintf(out, " pins %s block%s\n", COUNT(thread, "pinned"),
            label_plural(json_count(thread, "pinned")));
    const json_t *pins = json_object_get(thread, "pins");
    for (size_t i = 0; i < json_array_size(pins) && i < MAX_PINS; i++) {
        const json_t *pin = json_array_get(pins, i);
        fprintf(out, "    %s through ", COUNT(pin, "blocks"));
        text_put(out, json_text(pin, "via"));
        fputs(*json_text(pin, "address") ? ", from " : "", out);
        text_put(out, json_text(pin, "address"));
        fputc('\n', out);
    }
    if (json_array_size(pins) > MAX_PINS)
        fprintf(out, "    and through %zu more\n", json_array_size(pins) - MAX_PINS);
    backtrace_print(out, json_object_get(thread, "backtrace"), symbols);
}

static void print_holders(FILE *out, const json_t *dump, const char *when,
                          const struct symbols *symbols)
{
    size_t printed = 0;
    const json_t *holders = json_object_get(dump, "holders");
    const json_t *threads = json_object_get(dump, "threads");
    for (size_t i = 0; i < json_array_size(holders); i++) {
        const json_t *holder = json_array_get(holders, i);
        if (!printed++)
            fprintf(out, "\nHolders, %s\n", when);
        fprintf(out, "  %s block%s pinned by ", COUNT(holder, "blocks"),
                label_plural(json_count(holder, "blocks")));
        holder_print_whole(out, holder, symbols);
    }
    for (size_t i = 0; i < json_array_size(threads); i++) {
        if (!json_count(json_array_get(threads, i), "pinned"))
            continue;
        if (!printed++)
            fprintf(out, "\nHolders, %s\n", when);
        print_pinning_thread(out, json_array_get(threads, i), symbols);
    }
}

static void print_sites(FILE *out, const json_t *dump, const char *kind, const char *when,
                        const struct symbols *symbols)
{
    const json_t *sites = json_object_get(json_object_get(dump, "sites"), kind);
    if (json_array_size(sites))
        fprintf(out, "\nWhere pending memory was %s, %s (estimated)\n", kind, when);
    for (size_t i = 0; i < json_array_size(sites) && i < MAX_SITES; i++) {
        const json_t *site = json_array_get(sites, i);
        fprintf(out, "  %s in %s block%s\n", BYTES(site, "bytes"), COUNT(site, "blocks"),
                label_plural(json_count(site, "blocks")));
        backtrace_print(out, json_object_get(site, "backtrace"), symbols);
    }
    if (json_array_size(sites) > MAX_SITES)
        fprintf(out, "  and %zu more, which the page (-o) lists\n",
                json_array_size(sites) - MAX_SITES);
}

static void print_attribution(FILE *out, const json_t *dump, const char *when,
                              const struct symbols *symbols)
{
    print_holders(out, dump, when, symbols);
    print_sites(out, dump, "allocated", when, symbols);
    print_sites(out, dump, "freed", when, symbols);
}

static void print_findings(FILE *out, const json_t *dump, const struct symbols *symbols)
{
    json_t *findings = findings_merge(dump, symbols);
    size_t count = json_array_size(findings);
    struct verdict verdict = {0};
    verdict_add(&verdict, dump, symbols);
    char *line = verdict_finish(&verdict, symbols);
    if (*line)
        fprintf(out, "\nVerdict: %s\n", line);
    if (count)
        fprintf(out, "\n%zu finding%s\n", count, label_plural(count));
    else if (*line)
        fputs("\nNo findings.\nThat is " EVIDENCE_NOT_PROOF "\n", out);
    findings_print(out, findings, symbols);
    free(line);
    json_decref(findings);
}

static void print_process(FILE *out, const struct process *process, const struct symbols *symbols)
{
    json_t *last = snapshot_parse(&process->last);
    print_heading(out, process, last);
    print_totals(out, last);
    print_warnings(out, process, last);
    print_table(out, "Pools", json_object_get(last, "pools"), "  name (kind)", print_pool);
    print_table(out, "Threads", json_object_get(last, "threads"), " hazards  thread", print_thread);
    print_histogram(out, json_object_get(last, "size_histogram"));
    /* By the last dump, whatever held the most memory has usually let go. */
    if (process->peak.index != process->last.index) {
        json_t *peak = snapshot_parse(&process->peak);
        char when[128];
        snprintf(when, sizeof when, "when %s blocks were pending at %s", COUNT(peak, "pending"),
                 label_duration(json_count(peak, "uptime_ms")).text);
        print_attribution(out, peak, when, symbols);
        json_decref(peak);
    }
    print_attribution(out, last, "in the last dump", symbols);
    print_findings(out, last, symbols);
    json_decref(last);
}

void summary_print(FILE *out, const struct history *history, const struct symbols *symbols)
{
    for (const struct process *process = history->first; process; process = process->next) {
        print_process(out, process, symbols);
        if (process->next)
            fputs("\n\n", out);
    }
}
