/* Writes the HTML report: the files of page/ around one block of JSON. Nothing from a dump becomes
 * markup, here or in the script. */
#include "page.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "alloc.h"
#include "findings.h"
#include "hp.h"
#include "names.h"
#include "text.h"
#include "verdict.h"

/* A chart has about as many pixels. */
enum { MAX_POINTS = 1200 };

/* In JSON a '<' can only be inside a string. Escaped, it cannot end the script element. */
static void put_json(FILE *out, const char *text, size_t length)
{
    for (size_t i = 0; i < length; i++) {
        if (text[i] == '<')
            fputs("\\u003c", out);
        else
            putc_unlocked(text[i], out);
    }
}

static void put_string(FILE *out, const char *string)
{
    size_t length = strlen(string);
    char *valid = text_repair(string, &length);
    fputc('"', out);
    for (size_t i = 0; i < length; i++) {
        unsigned char byte = (unsigned char)valid[i];
        if (byte < ' ' || strchr("\"\\<", byte))
            fprintf(out, "\\u%04x", byte);
        else
            fputc(byte, out);
    }
    fputc('"', out);
    free(valid);
}

static void put_name(FILE *out, const char *symbol)
{
    char *name = name_demangle(symbol);
    put_string(out, name);
    free(name);
}

static const char *comma(size_t index)
{
    return index ? "," : "";
}

/* One point stands for `count` samples. It has the last one's time and counters, and the highest
 * levels, so that no spike is lost. */
static void put_point(FILE *out, const struct sample *samples, size_t count)
{
    const struct sample *last = &samples[count - 1];
    const struct sample *highest = last;
    uint64_t bytes = 0;
    for (size_t i = 0; i < count; i++) {
        if (samples[i].pending > highest->pending)
            highest = &samples[i];
        if (samples[i].pending_bytes > bytes)
            bytes = samples[i].pending_bytes;
    }
    fprintf(out, "[%" PRIu64 ",%" PRIu64 ",%" PRIu64 ",%" PRIu64 ",%" PRIu64 ",%" PRIu64 "]",
            last->uptime_ms, last->retired, last->reclaimed, highest->pending, highest->bound,
            bytes);
}

static void put_findings(FILE *out, const struct process *process, const struct symbols *symbols)
{
    json_t *dump = snapshot_parse(&process->last);
    json_t *findings = findings_merge(dump, symbols);
    char *text = must(json_dumps(findings, JSON_COMPACT));
    struct verdict verdict = {0};
    verdict_add(&verdict, dump, symbols);
    char *line = verdict_finish(&verdict, symbols);
    fprintf(out, "\"safe\":%s,\"verdict\":", verdict.kind <= VERDICT_AUTO ? "true" : "false");
    put_string(out, line);
    fputs(",\"findings\":", out);
    put_json(out, text, strlen(text));
    free(line);
    free(text);
    json_decref(findings);
    json_decref(dump);
}

static void put_process(FILE *out, const struct process *process, const struct symbols *symbols)
{
    size_t count = process->sample_count;
    size_t step = (count + MAX_POINTS - 1) / MAX_POINTS;
    fprintf(out, "{\"count\":%zu,\"step\":%zu,\"ended\":%s,\"above\":%zu,\"points\":[", count, step,
            process->ended ? "true" : "false", process->above_bound);
    /* The first dump has a point of its own, so that the charts begin where the slider does. */
    put_point(out, process->samples, 1);
    for (size_t i = 1; i < count; i += step) {
        fputc(',', out);
        put_point(out, &process->samples[i], count - i < step ? count - i : step);
    }
    fputs("],\"dumps\":[", out);
    for (size_t i = 0; i < process->snapshot_count; i++) {
        fprintf(out, "%s\n", comma(i));
        put_json(out, process->snapshots[i].text, process->snapshots[i].length);
    }
    fputs("],", out);
    put_findings(out, process, symbols);
    fputc('}', out);
}

static void put_symbol(FILE *out, const struct symbol *symbol)
{
    fputs("{\"module\":", out);
    put_string(out, symbol->module);
    fputs(",\"name\":", out);
    put_name(out, symbol->name ? symbol->name : "");
    fprintf(out, ",\"offset\":\"0x%" PRIx64 "\",\"places\":[", symbol->offset);
    for (size_t i = 0; i < symbol->place_count; i++) {
        fprintf(out, "%s{\"function\":", comma(i));
        put_name(out, symbol->places[i].function);
        fputs(",\"file\":", out);
        put_string(out, symbol->places[i].file);
        fprintf(out, ",\"line\":%lu}", symbol->places[i].line);
    }
    fputs("]}", out);
}

/* Pairs of a symbol and its demangled name. */
static void put_names(FILE *out, json_t *names)
{
    size_t count = 0;
    for (void *at = json_object_iter(names); at; at = json_object_iter_next(names, at)) {
        fprintf(out, "%s[", comma(count++));
        put_string(out, json_object_iter_key(at));
        fputc(',', out);
        put_name(out, json_object_iter_key(at));
        fputc(']', out);
    }
}

static void put_data(FILE *out, const char *source, const struct history *history,
                     const struct symbols *symbols)
{
    fputs("{\"version\":\"" HP_VERSION_STRING "\",\"source\":", out);
    put_string(out, source);
    fputs(",\"notes\":[", out);
    for (size_t i = 0; i < history->note_count; i++) {
        fputs(comma(i), out);
        put_string(out, history->notes[i]);
    }
    fputs("],\"symbols\":[", out);
    for (size_t i = 0; i < symbols->count; i++) {
        fputs(comma(i), out);
        put_symbol(out, &symbols->entries[i]);
    }
    fputs("],\"names\":[", out);
    put_names(out, symbols->names);
    fputs("],\"processes\":[\n", out);
    for (const struct process *process = history->first; process; process = process->next) {
        put_process(out, process, symbols);
        fputs(process->next ? ",\n" : "]}", out);
    }
}

void page_write(FILE *out, const char *source, const struct history *history,
                const struct symbols *symbols)
{
    /* page.html marks the place of the style with its empty element, and ends inside the body. */
    const char *html = (const char *)page_html;
    const char *style_end = strstr(html, "</style>");
    fprintf(out, "%.*s\n%s%s", (int)(style_end - html), html, page_style, style_end);
    fputs("<script type=\"application/json\" id=\"data\">", out);
    put_data(out, source, history, symbols);
    fprintf(out, "</script>\n<script>\n%s</script>\n", page_script);
}
