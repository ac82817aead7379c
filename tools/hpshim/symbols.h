/* Finds the source lines of a dump's frames, and the names of its globals. */
#ifndef HPSHIM_SYMBOLS_H
#define HPSHIM_SYMBOLS_H

#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#include "debuginfo.h"
#include "history.h"
#include "json.h"

struct symbol {
    char *module;
    uint64_t offset;
    struct place *places; /* innermost first: several where calls were inlined */
    size_t place_count;
    char *name; /* of what is there, if it has no places; or NULL */
};

/* Starts zeroed. */
struct symbols {
    struct symbol *entries;
    size_t count;
    json_t *names; /* its keys are the symbols that the dumps name themselves; or NULL */
};

/* Remembers the frames of a dump that have no line yet, and its globals. */
void symbols_collect(struct symbols *symbols, const struct snapshot *snapshot);

/* Ends the collection. With `look_up`, reads the files that are at the modules' paths now. */
void symbols_resolve(struct symbols *symbols, bool look_up);

/* Returns NULL if `frame` was not collected. */
const struct symbol *symbols_find(const struct symbols *symbols, const json_t *frame);

/* The mangled name of a holder that is a global, or "". */
const char *symbols_variable(const struct symbols *symbols, const json_t *holder);

/* Prints "MODULE+OFFSET" for a frame or a global. */
void symbols_print_address(FILE *out, const json_t *frame);

void symbols_release(struct symbols *symbols);

#endif
