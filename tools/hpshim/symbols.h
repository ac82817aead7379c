/* Finds the source lines of a dump's frames. */
#ifndef HPSHIM_SYMBOLS_H
#define HPSHIM_SYMBOLS_H

#include <stddef.h>
#include <stdint.h>

#include "debuginfo.h"
#include "history.h"
#include "json.h"

struct symbol {
    char *module;
    uint64_t offset;
    struct place *places; /* innermost first: several where calls were inlined */
    size_t place_count;
};

/* Starts zeroed. */
struct symbols {
    struct symbol *entries;
    size_t count;
};

/* Remembers the frames of a dump that have no line yet. */
void symbols_collect(struct symbols *symbols, const struct snapshot *snapshot);

/* Looks up what was collected, in the files that are at the modules' paths now. */
void symbols_resolve(struct symbols *symbols);

/* Returns NULL unless the line of `frame` is known. */
const struct symbol *symbols_find(const struct symbols *symbols, const json_t *frame);

void symbols_release(struct symbols *symbols);

#endif
