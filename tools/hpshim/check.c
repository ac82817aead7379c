/* hpshim check: runs a program in check mode and prints what its processes found. It writes to
 * standard error, and leaves standard output to the program. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "alloc.h"
#include "base.h"
#include "child.h"
#include "commands.h"
#include "findings.h"
#include "label.h"
#include "message.h"
#include "options.h"
#include "output.h"
#include "reader.h"
#include "summary.h"
#include "verdict.h"

static const struct options_help help = {
    .before = "Usage: hpshim check [OPTION]... [--] PROGRAM [ARGUMENT]...\n"
              "Run PROGRAM, say which mode it needs, and list the lines that touch a freed\n"
              "block with no hazard on it. Build it with -g to get files and lines.\n"
              "Silence is evidence, not proof.\n"
              "\n"
              "  --stats FILE              keep the dumps in FILE, for hpshim report\n",
    .after = "Exit status: 1 if there are findings, otherwise the program's; 2 for bad usage,\n"
             "125 if nothing was checked, 126 if the program cannot be run, 127 if it is not\n"
             "found.\n",
};

#define SUFFIX ".jsonl"

/* Creates the file that the processes append to, and stores its allocated name in `*path`. */
static FILE *create_dump_file(char **path)
{
    /* The name must survive a change of directory, and the library's expansion of %. */
    const char *directory = getenv("TMPDIR");
    if (!directory || *directory != '/' || strchr(directory, '%'))
        directory = "/tmp";
    *path = format_string("%s/hpshim-check-XXXXXX" SUFFIX, directory);
    int fd = mkostemps(*path, (int)strlen(SUFFIX), O_CLOEXEC);
    if (fd >= 0)
        return must(fdopen(fd, "r"));
    complain("cannot create a file in %s: %s; set TMPDIR", directory, strerror(errno));
    return NULL;
}

/* Returns whether all of `from` could be read. */
static bool copy_file(FILE *from, FILE *to)
{
    char buffer[BUFSIZ];
    rewind(from);
    for (size_t length; (length = fread(buffer, 1, sizeof buffer, from));)
        fwrite(buffer, 1, length, to);
    return !ferror(from);
}

struct tally {
    size_t findings;
    size_t checked; /* processes */
    uint64_t retired;
    enum verdict_kind verdict;
};

static void print_process(const struct process *process, const struct symbols *symbols,
                          struct tally *tally)
{
    json_t *dump = snapshot_parse(&process->last);
    json_t *findings = findings_merge(dump, symbols);
    bool checked = verdict_applies(dump);
    tally->findings += json_array_size(findings);
    tally->checked += checked;
    tally->retired += checked ? json_count(dump, "retired") : 0;

    char *details = NULL;
    size_t length = 0;
    FILE *out = must(open_memstream(&details, &length));
    if (!checked)
        fputs("  ! It did not run in check mode.\n", out);
    else if (!process->ended)
        fprintf(out, "  ! It wrote no dump at its end; only its first %s are covered.\n",
                label_duration(json_count(dump, "uptime_ms")).text);
    summary_print_notes(out, dump);
    findings_print(out, findings, symbols);
    fclose(out);
    if (length) {
        fputs("hpshim: ", stderr);
        summary_print_name(stderr, dump);
        fprintf(stderr, ":\n%s\n", details);
    }
    free(details);
    json_decref(findings);
    json_decref(dump);
}

static enum verdict_kind print_verdict(const struct history *history, const struct symbols *symbols)
{
    struct verdict verdict = {0};
    for (const struct process *process = history->first; process; process = process->next) {
        json_t *dump = snapshot_parse(&process->last);
        verdict_add(&verdict, dump, symbols);
        json_decref(dump);
    }
    char *line = verdict_finish(&verdict, symbols);
    if (*line)
        complain("%s", line);
    free(line);
    return verdict.kind;
}

static struct tally print_history(const struct history *history)
{
    struct symbols symbols = {0};
    for (const struct process *process = history->first; process; process = process->next)
        symbols_collect(&symbols, &process->last);
    symbols_resolve(&symbols, true);
    struct tally tally = {.verdict = print_verdict(history, &symbols)};
    for (size_t i = 0; i < history->note_count; i++)
        complain("the dump's %s", history->notes[i]);
    for (const struct process *process = history->first; process; process = process->next)
        print_process(process, &symbols, &tally);
    symbols_release(&symbols);
    return tally;
}

static struct tally print_dumps(FILE *dumps)
{
    struct tally tally = {0};
    if (ungetc(getc(dumps), dumps) == EOF) {
        complain("the program wrote no dump: the shim was not loaded, or the program was killed or "
                 "called _exit before the first one");
        return tally;
    }
    struct history history = {0};
    char *failure = reader_read(dumps, 0, &history);
    if (failure)
        complain("cannot read the program's dump: %s", failure);
    else
        tally = print_history(&history);
    free(failure);
    history_release(&history);
    return tally;
}

static int conclude(struct tally tally, int program_status)
{
    if (program_status)
        complain("the program ended with status %d", program_status);
    if (tally.findings) {
        complain(
            "%zu finding%s. %s each pointer with hp_protect before the access, and check again.",
            tally.findings, label_plural(tally.findings),
            tally.verdict == VERDICT_FULL   ? "Run the program in full mode; or load"
            : tally.verdict == VERDICT_AUTO ? "For explicit mode, load"
                                            : "Load");
        if (tally.verdict == VERDICT_AUTO)
            complain("The verdict is " EVIDENCE_NOT_PROOF);
        return STATUS_FINDINGS;
    }
    if (!tally.checked) {
        complain("nothing was checked");
        return STATUS_OWN_FAILURE;
    }
    complain("no findings in %zu process%s, with %s block%s freed.", tally.checked,
             tally.checked == 1 ? "" : "es", label_count(tally.retired).text,
             label_plural(tally.retired));
    complain("That is " EVIDENCE_NOT_PROOF);
    return program_status;
}

/* `kept` is the open file of --stats, or NULL; it gets closed. */
static int check(const struct launch *launch, FILE *kept)
{
    char *path;
    int status = STATUS_OWN_FAILURE;
    FILE *dumps = create_dump_file(&path);
    if (!dumps) {
        free(path);
        if (kept)
            fclose(kept);
        return status;
    }
    set_variable("HP_MODE", "check");
    set_variable("HP_STATS", path);
    bool started = child_run(launch, &status);
    unlink(path);
    free(path);

    if (started)
        status = conclude(print_dumps(dumps), status);
    if (kept && !output_close(kept, launch->stats, copy_file(dumps, kept)) && !status)
        status = STATUS_OWN_FAILURE;
    fclose(dumps);
    return status;
}

int check_main(int argc, char **argv)
{
    struct launch launch = options_parse(argc, argv, &help);
    if (launch.mode)
        usage_error("check", "check sets the mode itself; --mode belongs to run");
    if (launch.stats && !options_is_path(launch.stats))
        usage_error("check", "--stats takes a file here, such as check.jsonl");
    /* Whatever can fail does so before the program has run. */
    if (!launch_prepare(&launch))
        return STATUS_OWN_FAILURE;
    FILE *kept = launch.stats ? output_open(launch.stats, "ae") : NULL;
    return launch.stats && !kept ? STATUS_OWN_FAILURE : check(&launch, kept);
}
