/* Finds the source lines of a dump's frames, and the names of its globals. */
#include "symbols.h"

#include <stdlib.h>
#include <string.h>

#include "alloc.h"
#include "text.h"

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

static void collect(struct symbols *symbols, const json_t *frame, const char *name_key)
{
    if (!symbols->names)
        symbols->names = must(json_object());
    json_put(symbols->names, json_text(frame, name_key), json_null());
    struct symbol key;
    if (json_count(frame, "line") || !key_of(frame, &key))
        return;
    key.module = must(strdup(key.module));
    symbols->entries = array_grow(symbols->entries, symbols->count, sizeof key);
    symbols->entries[symbols->count++] = key;
}

static void collect_backtrace(struct symbols *symbols, const json_t *owner, const char *key)
{
    const json_t *backtrace = json_object_get(owner, key);
    for (size_t depth = 0; depth < json_array_size(backtrace); depth++)
        collect(symbols, json_array_get(backtrace, depth), "function");
}

static void collect_holder(struct symbols *symbols, const json_t *holder)
{
    collect(symbols, holder, "symbol");
    collect_backtrace(symbols, holder, "alloc_backtrace");
}

static void collect_finding(struct symbols *symbols, const json_t *finding)
{
    collect_backtrace(symbols, finding, "access_backtrace");
    collect_backtrace(symbols, finding, "free_backtrace");
    collect_backtrace(symbols, finding, "alloc_backtrace");
    collect_holder(symbols, json_object_get(finding, "holder"));
}

static void collect_site(struct symbols *symbols, const json_t *site_or_thread)
{
    collect_backtrace(symbols, site_or_thread, "backtrace");
}

static void collect_each(struct symbols *symbols, const json_t *owner, const char *key,
                         void (*collect_one)(struct symbols *symbols, const json_t *item))
{
    const json_t *items = json_object_get(owner, key);
    for (size_t i = 0; i < json_array_size(items); i++)
        collect_one(symbols, json_array_get(items, i));
}

void symbols_collect(struct symbols *symbols, const struct snapshot *snapshot)
{
    json_t *dump = snapshot_parse(snapshot);
    const json_t *sites = json_object_get(dump, "sites");
    collect_each(symbols, dump, "threads", collect_site);
    collect_each(symbols, sites, "allocated", collect_site);
    collect_each(symbols, sites, "freed", collect_site);
    collect_each(symbols, dump, "holders", collect_holder);
    collect_each(symbols, dump, "findings", collect_finding);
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
    for (struct symbol *symbol = group; symbol < group + count; symbol++) {
        symbol->place_count = debuginfo_places(info, symbol->offset, &symbol->places);
        if (!symbol->place_count)
            symbol->name = must(strdup(debuginfo_symbol(info, symbol->offset)));
    }
    debuginfo_close(info);
}

void symbols_resolve(struct symbols *symbols, bool look_up)
{
    if (!symbols->count)
        return;
    sort_unique(symbols);
    for (size_t start = 0, end = 0; look_up && start < symbols->count; start = end) {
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
    return bsearch(&key, symbols->entries, symbols->count, sizeof key, compare);
}

const char *symbols_variable(const struct symbols *symbols, const json_t *holder)
{
    const char *name = json_text(holder, "symbol");
    const struct symbol *symbol = *name ? NULL : symbols_find(symbols, holder);
    return symbol && symbol->name ? symbol->name : name;
}

void symbols_print_address(FILE *out, const json_t *frame)
{
    text_put(out, json_text(frame, "module"));
    fputc('+', out);
    text_put(out, json_text(frame, "offset"));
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
        free(symbol->name);
        free(symbol->module);
    }
    free(symbols->entries);
    json_decref(symbols->names);
}
