/* Prints backtraces, and the findings that consist of them, for a terminal. */
#include "backtrace.h"

#include <inttypes.h>

#include "label.h"
#include "text.h"

static void print_frame(FILE *out, size_t depth, const json_t *frame, const struct place *place)
{
    const char *function =
        place && *place->function ? place->function : json_text(frame, "function");
    const char *file = place ? place->file : json_text(frame, "file");
    uint64_t line = place ? place->line : json_count(frame, "line");
    fprintf(out, "      #%-2zu ", depth);
    text_put(out, *function ? function : "??");
    if (*file && line) {
        fputs(" at ", out);
        text_put(out, file);
        fprintf(out, ":%" PRIu64, line);
    } else {
        fputs(" in ", out);
        text_put(out, json_text(frame, "module"));
        fputc('+', out);
        text_put(out, json_text(frame, "offset"));
    }
}

void backtrace_print(FILE *out, const json_t *backtrace, const struct symbols *symbols)
{
    if (!json_array_size(backtrace))
        fputs("      (no backtrace)\n", out);
    size_t depth = 0;
    for (size_t i = 0; i < json_array_size(backtrace); i++) {
        const json_t *frame = json_array_get(backtrace, i);
        const struct symbol *symbol = symbols_find(symbols, frame);
        size_t count = symbol ? symbol->place_count : 1;
        for (size_t place = 0; place < count; place++) {
            print_frame(out, depth++, frame, symbol ? &symbol->places[place] : NULL);
            fputs(place + 1 < count ? " (inlined)\n" : "\n", out);
        }
    }
}

void backtrace_print_findings(FILE *out, const json_t *dump, const struct symbols *symbols)
{
    const json_t *findings = json_object_get(dump, "findings");
    for (size_t i = 0; i < json_array_size(findings); i++) {
        const json_t *finding = json_array_get(findings, i);
        uint64_t count = json_count(finding, "count");
        fprintf(out, "\n  Finding %zu: unprotected ", i + 1);
        text_put(out, json_text(finding, "access"));
        fprintf(out, " of a freed block of %s, seen %s time%s\n",
                label_bytes(json_count(finding, "size")).text, label_count(count).text,
                label_plural(count));
        backtrace_print(out, json_object_get(finding, "access_backtrace"), symbols);
        fputs("    freed by\n", out);
        backtrace_print(out, json_object_get(finding, "free_backtrace"), symbols);
        fputs("    allocated by\n", out);
        backtrace_print(out, json_object_get(finding, "alloc_backtrace"), symbols);
    }
}
