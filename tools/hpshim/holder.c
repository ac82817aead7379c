/* Describes a holder: the global, block, mapping or stack that has a pointer to a freed block. */
#include "holder.h"

#include <string.h>

#include "backtrace.h"
#include "label.h"
#include "names.h"
#include "text.h"

static void print_global(FILE *out, const json_t *holder, const struct symbols *symbols)
{
    const char *name = symbols_variable(symbols, holder);
    if (*name) {
        fputs("the global ", out);
        name_print(out, name);
    } else {
        fputs("a global at ", out);
        symbols_print_address(out, holder);
    }
}

void holder_print(FILE *out, const json_t *holder, const struct symbols *symbols)
{
    const char *kind = json_text(holder, "kind");
    if (strcmp(kind, "global") == 0) {
        print_global(out, holder, symbols);
        return;
    }
    fputs("a ", out);
    text_put(out, *kind ? kind : "place that the dump does not name");
    if (json_count(holder, "size"))
        fprintf(out, " of %s", label_bytes(json_count(holder, "size")).text);
    struct call origin = backtrace_origin(json_object_get(holder, "alloc_backtrace"), symbols);
    if (origin.frame) {
        fputs(" allocated by ", out);
        call_print(out, &origin);
    } else if (*json_text(holder, "address")) {
        fputs(", at ", out);
        text_put(out, json_text(holder, "address"));
    }
}

void holder_print_whole(FILE *out, const json_t *holder, const struct symbols *symbols)
{
    const json_t *backtrace = json_object_get(holder, "alloc_backtrace");
    holder_print(out, holder, symbols);
    fputc('\n', out);
    if (json_array_size(backtrace))
        backtrace_print(out, backtrace, symbols);
}
