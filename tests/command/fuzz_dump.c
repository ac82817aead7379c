/* A libFuzzer target: reads any bytes as a file of dumps and writes both reports. It aborts if a
 * report could command a terminal or break out of the page's data. */
#include <stdlib.h>
#include <string.h>

#include "alloc.h"
#include "page.h"
#include "reader.h"
#include "summary.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void check_summary(const struct history *history, const struct symbols *symbols)
{
    char *text = NULL;
    size_t length = 0;
    FILE *out = must(open_memstream(&text, &length));
    summary_print(out, history, symbols);
    fclose(out);
    for (size_t i = 0; i < length; i++)
        if ((unsigned char)text[i] < ' ' && text[i] != '\n')
            abort();
    free(text);
}

static void check_page(const struct history *history, const struct symbols *symbols)
{
    static const char opening[] = "id=\"data\">";
    char *text = NULL;
    size_t length = 0;
    FILE *out = must(open_memstream(&text, &length));
    page_write(out, "fuzz", history, symbols);
    fclose(out);
    const char *data = strstr(text, opening) + strlen(opening);
    json_t *root = json_parse(data, strcspn(data, "<"), NULL);
    if (json_array_size(json_object_get(root, "processes")) != history->process_count)
        abort();
    json_decref(root);
    free(text);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    FILE *file = must(fmemopen((void *)data, size, "r"));
    struct history history = {0};
    struct symbols symbols = {0};
    char *failure = reader_read(file, 0, &history);
    if (!failure) {
        /* Small enough that short inputs get thinned. */
        history_finish(&history, 1024);
        symbols_collect(&symbols, &history.first->last);
        symbols_resolve(&symbols, false);
        check_summary(&history, &symbols);
        check_page(&history, &symbols);
    }
    free(failure);
    symbols_release(&symbols);
    history_release(&history);
    fclose(file);
    return 0;
}
