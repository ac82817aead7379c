/* Joins a dump's backtraces with their source lines, and prints them for a terminal. */
#include "backtrace.h"

#include <fnmatch.h>
#include <inttypes.h>

#include "names.h"
#include "text.h"

struct cursor {
    const json_t *backtrace;
    const struct symbols *symbols;
    size_t frame;
    size_t place;
};

static bool next_call(struct cursor *at, struct call *call)
{
    const json_t *frame = json_array_get(at->backtrace, at->frame);
    if (!frame)
        return false;
    *call = (struct call){frame, json_text(frame, "function"), json_text(frame, "file"),
                          *json_text(frame, "file") ? json_count(frame, "line") : 0, false};
    const struct symbol *symbol = symbols_find(at->symbols, frame);
    if (symbol && symbol->place_count) {
        const struct place *place = &symbol->places[at->place++];
        *call = (struct call){frame, *place->function ? place->function : call->function,
                              place->file, place->line, at->place < symbol->place_count};
    }
    if (!call->inlined) {
        at->frame++;
        at->place = 0;
    }
    return true;
}

static bool matches(const char *text, const char *const *patterns)
{
    while (*patterns && fnmatch(*patterns, text, 0) != 0)
        patterns++;
    return *patterns;
}

static bool is_runtime(const struct call *call)
{
    static const char *const modules[] = {"*/libc.so*", "*/libstdc++.so*", "*/libc++.so*",
                                          "*/libhpshim.so*", NULL};
    static const char *const headers[] = {"*/include/c++/*", "/usr/include/*bits/*", NULL};
    static const char *const templates[] = {"_ZSt*",     "_ZNSt*",         "_ZNKSt*",
                                            "_ZNS[as]*", "_ZN9__gnu_cxx*", NULL};
    return matches(json_text(call->frame, "module"), modules) || matches(call->file, headers) ||
           (!call->line && matches(call->function, templates));
}

struct call backtrace_origin(const json_t *backtrace, const struct symbols *symbols)
{
    struct cursor at = {backtrace, symbols, 0, 0};
    struct call innermost = {0};
    for (struct call call; next_call(&at, &call);) {
        if (!is_runtime(&call))
            return call;
        if (!innermost.frame)
            innermost = call;
    }
    return innermost;
}

void call_print(FILE *out, const struct call *call)
{
    name_print(out, *call->function ? call->function : "??");
    if (call->line) {
        fputs(" at ", out);
        text_put(out, call->file);
        fprintf(out, ":%" PRIu64, call->line);
    } else {
        fputs(" in ", out);
        symbols_print_address(out, call->frame);
    }
}

void backtrace_print(FILE *out, const json_t *backtrace, const struct symbols *symbols)
{
    struct cursor at = {backtrace, symbols, 0, 0};
    size_t depth = 0;
    for (struct call call; next_call(&at, &call); depth++) {
        fprintf(out, "      #%-2zu ", depth);
        call_print(out, &call);
        fputs(call.inlined ? " (inlined)\n" : "\n", out);
    }
    if (!depth)
        fputs("      (no backtrace)\n", out);
}
