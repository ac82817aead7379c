/* Says which mode a program needs, from what check mode saw in one or more of its processes. */
#include "verdict.h"

#include <string.h>

#include "alloc.h"
#include "findings.h"
#include "holder.h"

bool verdict_applies(const json_t *dump)
{
    return strcmp(json_text(dump, "mode"), "check") == 0 &&
           json_is_array(json_object_get(dump, "findings"));
}

static enum verdict_kind kind_of(const json_t *dump)
{
    /* Every mode honours explicit hazards, so auto covers the accesses that they protected. */
    uint64_t protected;
    enum verdict_kind kind = VERDICT_NO_FINDING;
    if (json_require_count(dump, "protected_accesses", &protected))
        kind = protected ? VERDICT_AUTO : VERDICT_NO_ACCESS;
    const json_t *findings = json_object_get(dump, "findings");
    for (size_t i = 0; i < json_array_size(findings); i++) {
        const json_t *needs_full = json_object_get(json_array_get(findings, i), "needs_full");
        if (json_is_true(needs_full))
            return VERDICT_FULL;
        if (kind != VERDICT_UNJUDGED)
            kind = json_is_false(needs_full) ? VERDICT_AUTO : VERDICT_UNJUDGED;
    }
    return kind;
}

void verdict_add(struct verdict *verdict, const json_t *dump, const struct symbols *symbols)
{
    enum verdict_kind kind = verdict_applies(dump) ? kind_of(dump) : VERDICT_UNCHECKED;
    if (kind > verdict->kind)
        verdict->kind = kind;
    if (kind != VERDICT_FULL)
        return;
    json_t *findings = findings_merge(dump, symbols);
    for (size_t i = 0; i < json_array_size(findings); i++) {
        json_t *finding = json_array_get(findings, i);
        if (json_flag(finding, "needs_full") &&
            (!verdict->cause ||
             json_count(finding, "count") > json_count(verdict->cause, "count"))) {
            json_decref(verdict->cause);
            verdict->cause = json_incref(finding);
        }
    }
    json_decref(findings);
}

char *verdict_finish(struct verdict *verdict, const struct symbols *symbols)
{
    static const char *const words[] = {
        [VERDICT_UNCHECKED] = "",
        [VERDICT_NO_ACCESS] = "no access to a freed block was seen",
        [VERDICT_NO_FINDING] = "no unprotected access to a freed block was seen",
        [VERDICT_AUTO] = "`auto` covered every access that was seen",
        [VERDICT_UNJUDGED] =
            "freed blocks were accessed; this shim is too old to say which mode that needs",
        [VERDICT_FULL] = "this program needs `--mode full`: the pointer was kept in ",
    };
    char *line = NULL;
    size_t length = 0;
    FILE *out = must(open_memstream(&line, &length));
    fputs(words[verdict->kind], out);
    if (verdict->cause)
        holder_print(out, json_object_get(verdict->cause, "holder"), symbols);
    fclose(out);
    json_decref(verdict->cause);
    verdict->cause = NULL;
    return must(line);
}
