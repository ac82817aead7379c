/* Finds the source lines of a dump's frames. */
#include "symbols.h"

#include <stdlib.h>
#include <string.h>

#include "alloc.h"

/* `key` borrows the module's name from `frame`. */
static bool key_of(const json_t *frame, struct symbol *key)
{
    const char *offset = json_text(frame, "offset");
    char *end;
    *key = (struct symbol){.module = (char *)json_text(frame, "module"),
                           .offset = strtoull(offset, &end, 16)};
    return *key->module && strncmp(offset, "0x", 2) == 0 && !*end;
}

static int compare(const void *left, const void *right)
{
    const struct symbol *a = left;
    const struct symbol *b = right;
    int order = strcmp(a->module, b->module);
    return order ? order : (a->offset > b->offset) - (a->offset < b->offset);
}

static void collect_from(struct symbols *symbols, const json_t *owners, const char *backtrace_key)
{
    for (size_t i = 0; i < json_array_size(owners); i++) {
        const json_t *backtrace = json_object_get(json_array_get(owners, i), backtrace_key);
        for (size_t depth = 0; depth < json_array_size(backtrace); depth++) {
            const json_t *frame = json_array_get(backtrace, depth);
            struct symbol key;
            if (json_count(frame, "line") || !key_of(frame, &key))
                continue;
            key.module = must(strdup(key.module));
            symbols->entries = array_grow(symbols->entries, symbols->count, sizeof key);
            symbols->entries[symbols->count++] = key;
        }
    }
}

void symbols_collect(struct symbols *symbols, const struct snapshot *snapshot)
{
    json_t *dump = snapshot_parse(snapshot);
    const json_t *sites = json_object_get(dump, "sites");
    const json_t *findings = json_object_get(dump, "findings");
    collect_from(symbols, json_object_get(dump, "threads"), "backtrace");
    collect_from(symbols, json_object_get(sites, "allocated"), "backtrace");
    collect_from(symbols, json_object_get(sites, "freed"), "backtrace");
    collect_from(symbols, findings, "access_backtrace");
    collect_from(symbols, findings, "free_backtrace");
    collect_from(symbols, findings, "alloc_backtrace");
    json_decref(dump);
}

static void sort_unique(struct symbols *symbols)
{
    qsort(symbols->entries, symbols->count, sizeof *symbols->entries, compare);
    size_t kept = 1;
    for (size_t i = 1; i < symbols->count; i++) {
        if (compare(&symbols->entries[kept - 1], &symbols->entries[i]) != 0)
            symbols->entries[kept++] = symbols->entries[i];
        else
            free(symbols->entries[i].module);
    }
    symbols->count = kept;
}

/* Resolves `count` symbols of one module. */
static void resolve_group(struct symbol *group, size_t count)
{
    struct debuginfo *info = debuginfo_open(group->module);
    if (!info)
        return;
    for (struct symbol *symbol = group; symbol < group + count; symbol++)
        symbol->place_count = debuginfo_places(info, symbol->offset, &symbol->places);
    debuginfo_close(info);
}

void symbols_resolve(struct symbols *symbols)
{
    if (!symbols->count)
        return;
    sort_unique(symbols);
    for (size_t start = 0, end = 0; start < symbols->count; start = end) {
        struct symbol *group = &symbols->entries[start];
        while (end < symbols->count && strcmp(symbols->entries[end].module, group->module) == 0)
            end++;
        resolve_group(group, end - start);
    }
}

const struct symbol *symbols_find(const struct symbols *symbols, const json_t *frame)
{
    struct symbol key;
    if (!symbols->count || !key_of(frame, &key))
        return NULL;
    const struct symbol *symbol =
        bsearch(&key, symbols->entries, symbols->count, sizeof key, compare);
    return symbol && symbol->place_count ? symbol : NULL;
}

void symbols_release(struct symbols *symbols)
{
    for (size_t i = 0; i < symbols->count; i++) {
        struct symbol *symbol = &symbols->entries[i];
        for (size_t place = 0; place < symbol->place_count; place++) {
            free(symbol->places[place].function);
            free(symbol->places[place].file);
        }
        free(symbol->places);
        free(symbol->module);
    }
    free(symbols->entries);
}
