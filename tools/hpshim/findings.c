/* Merges and prints the findings of check mode. The shim has one for each instruction, but a source
 * line has several instructions, and more wherever it is inlined. */
#include "findings.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "alloc.h"
#include "backtrace.h"
#include "holder.h"
#include "label.h"
#include "text.h"

/* The findings of one source line. */
struct group {
    json_t *example; /* lends its backtraces, size and holder */
    uint64_t count;
    bool mixed; /* reads and writes */
    size_t order;
};

/* Findings with no line are merged by their instruction, and those with no backtrace not at all. */
static char *key_of(const json_t *finding, size_t index, const struct symbols *symbols)
{
    struct call call = backtrace_origin(json_object_get(finding, "access_backtrace"), symbols);
    if (call.line)
        return format_string("%s:%" PRIu64, call.file, call.line);
    if (*json_text(call.frame, "offset"))
        return format_string("%s+%s", json_text(call.frame, "module"),
                             json_text(call.frame, "offset"));
    return format_string("%zu", index);
}

/* An access that needs full mode must not hide behind one that does not. */
static bool is_better_example(const json_t *finding, const json_t *than)
{
    if (json_flag(finding, "needs_full") != json_flag(than, "needs_full"))
        return json_flag(finding, "needs_full");
    return json_count(finding, "count") > json_count(than, "count");
}

static void join(struct group *group, json_t *finding)
{
    if (__builtin_add_overflow(group->count, json_count(finding, "count"), &group->count))
        group->count = UINT64_MAX;
    group->mixed |= strcmp(json_text(finding, "access"), json_text(group->example, "access")) != 0;
    if (is_better_example(finding, group->example))
        group->example = finding;
}

static int compare(const void *left, const void *right)
{
    const struct group *a = left;
    const struct group *b = right;
    if (a->count != b->count)
        return a->count > b->count ? -1 : 1;
    return (a->order > b->order) - (a->order < b->order);
}

static json_t *merged(const struct group *group)
{
    json_t *finding = must(json_object());
    json_object_update(finding, group->example);
    json_put(finding, "count",
             json_integer(group->count > INT64_MAX ? INT64_MAX : (json_int_t)group->count));
    if (group->mixed)
        json_put(finding, "access", json_string("read and write"));
    return finding;
}

json_t *findings_merge(const json_t *dump, const struct symbols *symbols)
{
    const json_t *findings = json_object_get(dump, "findings");
    struct group *groups = must(calloc(json_array_size(findings) + 1, sizeof *groups));
    json_t *indexes = must(json_object());
    for (size_t i = 0; i < json_array_size(findings); i++) {
        json_t *finding = json_array_get(findings, i);
        char *key = key_of(finding, i, symbols);
        if (!json_object_get(indexes, key)) {
            size_t order = json_object_size(indexes);
            groups[order] = (struct group){.example = finding, .order = order};
            json_put(indexes, key, json_integer((json_int_t)order));
        }
        join(&groups[json_count(indexes, key)], finding);
        free(key);
    }
    qsort(groups, json_object_size(indexes), sizeof *groups, compare);
    json_t *result = must(json_array());
    for (size_t i = 0; i < json_object_size(indexes); i++)
        if (json_array_append_new(result, merged(&groups[i])) != 0)
            must(NULL);
    json_decref(indexes);
    free(groups);
    return result;
}

void findings_print(FILE *out, const json_t *findings, const struct symbols *symbols)
{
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
        if (json_flag(finding, "needs_full")) {
            fputs("    only full mode keeps it: the pointer was in ", out);
            holder_print_whole(out, json_object_get(finding, "holder"), symbols);
        }
    }
}
