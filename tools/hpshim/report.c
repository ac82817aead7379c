/* hpshim report: reads a file of dumps and writes the summary or the page. */
#include <ctype.h>
#include <errno.h>
#include <getopt.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "alloc.h"
#include "commands.h"
#include "message.h"
#include "output.h"
#include "page.h"
#include "reader.h"
#include "summary.h"

static const char help[] =
    "Usage: hpshim report [OPTION]... FILE\n"
    "Summarise the dumps that HP_STATS=FILE.jsonl wrote. A FILE of - is standard input.\n"
    "\n"
    "  -o, --output PAGE  write a self-contained HTML page instead; - is standard output\n"
    "      --pid PID      report on this process only\n"
    "      --no-lines     do not look up files and lines, as for another machine's dump\n"
    "  -h, --help         show this help\n"
    "\n"
    "Exit status: 0 if a report was written, 1 if not, 2 for bad usage.\n";

struct request {
    const char *input;
    const char *page; /* NULL for the summary */
    uint64_t pid;     /* 0 for all */
    bool no_lines;
};

static uint64_t parse_pid(const char *text)
{
    char *end;
    uint64_t pid = strtoull(text, &end, 10);
    if (!isdigit((unsigned char)*text) || *end || !pid)
        usage_error("report", "--pid: \"%s\" is not a process id", text);
    return pid;
}

static struct request parse_arguments(int argc, char **argv)
{
    static const struct option options[] = {
        {"output", required_argument, NULL, 'o'},
        {"pid", required_argument, NULL, 'p'},
        {"no-lines", no_argument, NULL, 'n'},
        {"help", no_argument, NULL, 'h'},
        {0},
    };
    struct request request = {0};
    for (int option; (option = getopt_long(argc, argv, ":o:h", options, NULL)) != -1;) {
        switch (option) {
        case 'o':
            request.page = optarg;
            break;
        case 'p':
            request.pid = parse_pid(optarg);
            break;
        case 'n':
            request.no_lines = true;
            break;
        case 'h':
            fputs(help, stdout);
            exit(output_finish());
        default:
            option_error("report", option, argv);
        }
    }
    if (optind == argc)
        usage_error("report", "report needs a file of dumps");
    if (optind + 1 < argc)
        usage_error("report",
                    "report takes one file; for several, use cat FILES | hpshim report -");
    request.input = argv[optind];
    return request;
}

static bool is_standard(const char *path)
{
    return strcmp(path, "-") == 0;
}

static const char *source_name(const struct request *request)
{
    return is_standard(request->input) ? "standard input" : request->input;
}

static bool is_same_file(FILE *file, const char *path)
{
    struct stat a;
    struct stat b;
    return fstat(fileno(file), &a) == 0 && S_ISREG(a.st_mode) && stat(path, &b) == 0 &&
           a.st_dev == b.st_dev && a.st_ino == b.st_ino;
}

static bool read_input(const struct request *request, struct history *history)
{
    FILE *file = is_standard(request->input) ? stdin : fopen(request->input, "re");
    char *failure;
    if (!file)
        failure = format_string("%s", strerror(errno));
    else if (request->page && is_same_file(file, request->page))
        failure = format_string("the page would overwrite it; give -o another name");
    else
        failure = reader_read(file, request->pid, history);
    if (file && file != stdin)
        fclose(file);
    for (size_t i = 0; i < history->note_count; i++)
        complain("%s: %s", source_name(request), history->notes[i]);
    if (!failure)
        return true;
    complain("%s: %s", source_name(request), failure);
    free(failure);
    return false;
}

static void find_lines(const struct request *request, const struct history *history,
                       struct symbols *symbols)
{
    for (const struct process *process = history->first; process; process = process->next) {
        if (request->page) {
            for (size_t i = 0; i < process->snapshot_count; i++)
                symbols_collect(symbols, &process->snapshots[i]);
        } else {
            symbols_collect(symbols, &process->peak);
            symbols_collect(symbols, &process->last);
        }
    }
    symbols_resolve(symbols, !request->no_lines);
}

static int write_output(const struct request *request, const struct history *history,
                        const struct symbols *symbols)
{
    if (!request->page) {
        summary_print(stdout, history, symbols);
        return output_finish();
    }
    FILE *out = is_standard(request->page) ? stdout : output_open(request->page, "we");
    if (!out)
        return EXIT_FAILURE;
    page_write(out, basename(source_name(request)), history, symbols);
    return output_close(out, request->page, true) ? EXIT_SUCCESS : EXIT_FAILURE;
}

int report_main(int argc, char **argv)
{
    struct request request = parse_arguments(argc, argv);
    struct history history = {0};
    struct symbols symbols = {0};
    int status = EXIT_FAILURE;
    if (read_input(&request, &history)) {
        history_finish(&history, PAGE_SNAPSHOT_BYTES);
        find_lines(&request, &history, &symbols);
        status = write_output(&request, &history, &symbols);
    }
    symbols_release(&symbols);
    history_release(&history);
    return status;
}
