/* Says which mode a program needs, from what check mode saw in one or more of its processes. */
#ifndef HPSHIM_VERDICT_H
#define HPSHIM_VERDICT_H

#include "json.h"
#include "symbols.h"

/* Of several processes, the one that is latest in this order decides. */
enum verdict_kind {
    VERDICT_UNCHECKED,
    VERDICT_NO_ACCESS,
    VERDICT_NO_FINDING, /* from a shim that does not count protected accesses */
    VERDICT_AUTO,
    VERDICT_UNJUDGED, /* from a shim that does not say whether auto covers a finding */
    VERDICT_FULL,
};

/* Starts zeroed. */
struct verdict {
    enum verdict_kind kind;
    json_t *cause; /* the most frequent finding that needs full mode */
};

/* Takes the last dump of a process. */
void verdict_add(struct verdict *verdict, const json_t *dump, const struct symbols *symbols);

/* Returns one allocated line without its newline, which is empty if nothing was checked. It
 * releases the cause. */
char *verdict_finish(struct verdict *verdict, const struct symbols *symbols);

/* Whether the process ran in check mode. */
bool verdict_applies(const json_t *dump);

#define EVIDENCE_NOT_PROOF                                                                         \
    "evidence, not proof: only accesses that this run made to sampled blocks were seen."

#endif
