/* Reads a file of dumps into a history. Damage costs only the dumps that it touches. */
#include "reader.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "alloc.h"
#include "base.h"
#include "label.h"
#include "text.h"

enum { FORMAT_VERSION = 1, FIRST_CAPACITY = 4096, MAX_RECORD_BYTES = 64 << 20 };

#define FORMAT_NAME "hpshim-stats"
#define BYTE_ORDER_MARK "\xef\xbb\xbf"

struct span {
    const char *text;
    size_t length;
};

struct reader {
    FILE *file;
    uint64_t pid;
    struct history *history;
    char *buffer; /* the current record: a line, or the lines of an indented object */
    size_t length;
    size_t capacity;
    size_t lines_read;
    size_t line; /* on which the record begins */
    size_t dumps;
    size_t skipped;
    size_t first_repair; /* the line, or 0 */
    char *first_skip;    /* where and why */
    char *failure;       /* ends the reading */
};

static bool starts_with(struct span span, const char *prefix)
{
    return span.length >= strlen(prefix) && memcmp(span.text, prefix, strlen(prefix)) == 0;
}

/* A machine that loses power can leave zeros where a file's last writes were. */
static bool is_padding(char byte)
{
    return !byte || isspace((unsigned char)byte);
}

static struct span trim(struct span span)
{
    while (span.length && (is_padding(*span.text) || starts_with(span, BYTE_ORDER_MARK))) {
        size_t step = is_padding(*span.text) ? 1 : strlen(BYTE_ORDER_MARK);
        span.text += step;
        span.length -= step;
    }
    while (span.length && is_padding(span.text[span.length - 1]))
        span.length--;
    return span;
}

static bool grow_buffer(struct reader *reader)
{
    if (reader->capacity >= MAX_RECORD_BYTES) {
        reader->failure = format_string("not an hpshim dump: line %zu is longer than %s",
                                        reader->line, label_bytes(MAX_RECORD_BYTES).text);
        return false;
    }
    reader->capacity = reader->capacity ? 2 * reader->capacity : FIRST_CAPACITY;
    reader->buffer = must(realloc(reader->buffer, reader->capacity));
    return true;
}

/* Appends a line to the buffer. False at the end of the file, or after a failure. */
static bool append_line(struct reader *reader)
{
    size_t start = reader->length;
    size_t end = start;
    for (int byte = 0; byte != '\n' && (byte = getc_unlocked(reader->file)) != EOF;) {
        if (end == reader->capacity && !grow_buffer(reader))
            return false;
        reader->buffer[end++] = (char)byte;
    }
    if (ferror(reader->file)) {
        reader->failure = format_string("%s", strerror(errno));
        return false;
    }
    reader->length = end;
    reader->lines_read++;
    return end > start;
}

static struct span buffered(const struct reader *reader)
{
    return (struct span){reader->buffer, reader->length};
}

static bool next_record(struct reader *reader)
{
    reader->length = 0;
    reader->line = reader->lines_read + 1;
    if (!append_line(reader))
        return false;
    /* What `jq .` leaves: an object that runs to the next brace in the first column. */
    struct span first = trim(buffered(reader));
    if (first.length == 1 && *first.text == '{') {
        size_t start = reader->length;
        while (append_line(reader) && reader->buffer[start] != '}')
            start = reader->length;
    }
    return !reader->failure;
}

/* Names the files that people mistake for a dump, by their first bytes. */
static const char *recognise(struct span start)
{
    static const char utf16[] = "it is in UTF-16; convert it with iconv -f UTF-16 -t UTF-8";
    static const struct {
        const char *magic;
        const char *cause;
    } kinds[] = {
        {"\xff\xfe", utf16},
        {"\xfe\xff", utf16},
        {"\x1f\x8b", "it is compressed; use zcat FILE | hpshim report -"},
        {"\x28\xb5\x2f\xfd", "it is compressed; use zstdcat FILE | hpshim report -"},
        {"\3757zXZ", "it is compressed; use xzcat FILE | hpshim report -"},
        {"\177ELF",
         "it is a program or a core file; get a dump with hpshim run --stats FILE.jsonl"},
    };
    for (size_t i = 0; i < COUNT_OF(kinds); i++)
        if (starts_with(start, kinds[i].magic))
            return kinds[i].cause;
    if (start.length >= 4 && !start.text[0] != !start.text[1] && !start.text[0] == !start.text[2] &&
        !start.text[1] == !start.text[3])
        return "it is in UTF-16; convert it with iconv -f UTF-16LE (or BE) -t UTF-8";
    return NULL;
}

/* Takes ownership of `cause`. */
static void skip(struct reader *reader, char *cause)
{
    if (!reader->skipped++)
        reader->first_skip = format_string("line %zu %s", reader->line, cause);
    free(cause);
}

/* Returns the first key that is missing or no count, or NULL. */
static const char *read_counts(const json_t *root, struct dump *dump)
{
    const struct {
        const char *key;
        uint64_t *count;
    } fields[] = {
        {"pid", &dump->pid},
        {"time_ms", &dump->sample.time_ms},
        {"uptime_ms", &dump->sample.uptime_ms},
        {"retired", &dump->sample.retired},
        {"reclaimed", &dump->sample.reclaimed},
        {"pending", &dump->sample.pending},
        {"pending_bytes", &dump->sample.pending_bytes},
        {"bound", &dump->sample.bound},
    };
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        if (!json_require_count(root, fields[i].key, fields[i].count))
            return fields[i].key;
    return NULL;
}

static void take_value(struct reader *reader, const json_t *root, struct span span)
{
    if (json_is_array(root)) {
        skip(reader, format_string("is a JSON array; jq -c '.[]' writes one object a line"));
        return;
    }
    if (strcmp(json_text(root, "format"), FORMAT_NAME) != 0) {
        skip(reader, format_string("is JSON without \"format\": \"" FORMAT_NAME "\""));
        return;
    }
    uint64_t version = json_count(root, "version");
    if (version > FORMAT_VERSION) {
        reader->failure =
            format_string("line %zu has format version %" PRIu64 ", and this hpshim "
                          "reads version %d; use the hpshim that came with the library",
                          reader->line, version, FORMAT_VERSION);
        return;
    }
    const char *reason = json_text(root, "reason");
    struct dump dump = {.final = strcmp(reason, "exit") == 0 || strcmp(reason, "fatal") == 0 ||
                                 strcmp(reason, "exec") == 0,
                        .text = span.text,
                        .length = span.length};
    const char *missing = version ? read_counts(root, &dump) : "version";
    if (missing) {
        skip(reader, format_string("has no valid number for \"%s\"", missing));
        return;
    }
    reader->dumps++;
    if (!reader->pid || reader->pid == dump.pid)
        history_add(reader->history, &dump);
}

/* False if `span` is not JSON, even once its invalid UTF-8 is replaced. */
static bool take_text(struct reader *reader, struct span span, json_error_t *problem)
{
    char *repaired = NULL;
    json_t *root = json_parse(span.text, span.length, NULL);
    if (!root) {
        span.text = repaired = text_repair(span.text, &span.length);
        root = json_parse(span.text, span.length, problem);
        if (root && !reader->first_repair)
            reader->first_repair = reader->line;
    }
    bool parsed = root != NULL;
    if (parsed)
        take_value(reader, root, span);
    json_decref(root);
    free(repaired);
    return parsed;
}

static char *explain(struct span span, const json_error_t *problem)
{
    if (starts_with(span, "hpshim"))
        return format_string("is hpshim's text output; for JSON, end HP_STATS in .jsonl");
    if (span.length == 1 && *span.text == '[')
        return format_string("begins a JSON array; jq -c '.[]' writes one object a line");
    if (*span.text != '{')
        return format_string("is not a JSON object");
    if (strstr(problem->text, "end of input") || strstr(problem->text, "near end of file") ||
        span.text[span.length - 1] != '}')
        return format_string("is cut off, as when a program is killed while it writes");
    return format_string("is not valid JSON (%s)", problem->text);
}

/* Returns the start of the next dump after the first byte of `span`, or its end. Quotes inside
 * strings are escaped, so no name can contain the marker. */
static const char *next_dump(struct span span)
{
    static const char marker[] = "{\"format\"";
    const char *found = memmem(span.text + 1, span.length - 1, marker, strlen(marker));
    return found ? found : span.text + span.length;
}

static void take_record(struct reader *reader, struct span record)
{
    json_error_t problem;
    if (!record.length || take_text(reader, record, &problem))
        return;
    /* A dump that is cut off has no newline, so the next writer's dump shares its line. */
    for (const char *end = record.text + record.length; record.text < end && !reader->failure;) {
        const char *next = next_dump(record);
        struct span part = trim((struct span){record.text, (size_t)(next - record.text)});
        if (part.length && !take_text(reader, part, &problem))
            skip(reader, explain(part, &problem));
        record = (struct span){next, (size_t)(end - next)};
    }
}

static char *conclude(const struct reader *reader)
{
    if (!reader->dumps && !reader->skipped)
        return format_string("it is empty; a dump is written when the program exits, or sooner "
                             "with HP_STATS_INTERVAL");
    if (!reader->dumps)
        return format_string("no hpshim dump found: %s", reader->first_skip);
    if (!reader->history->first)
        return format_string("no dump is from pid %" PRIu64, reader->pid);
    if (reader->first_repair)
        history_note(
            reader->history,
            format_string("line %zu has bytes that are not UTF-8; all such are shown as U+FFFD",
                          reader->first_repair));
    if (reader->skipped == 1)
        history_note(reader->history, format_string("%s; it was skipped", reader->first_skip));
    else if (reader->skipped)
        history_note(reader->history, format_string("%s; it and %zu more were skipped",
                                                    reader->first_skip, reader->skipped - 1));
    return NULL;
}

char *reader_read(FILE *file, uint64_t pid, struct history *history)
{
    struct reader reader = {.file = file, .pid = pid, .history = history};
    while (!reader.failure && next_record(&reader)) {
        const char *other_kind = reader.line == 1 ? recognise(buffered(&reader)) : NULL;
        if (other_kind)
            reader.failure = format_string("%s", other_kind);
        else
            take_record(&reader, trim(buffered(&reader)));
    }
    char *failure = reader.failure ? reader.failure : conclude(&reader);
    free(reader.first_skip);
    free(reader.buffer);
    return failure;
}
