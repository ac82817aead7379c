/* Finds the source lines of a dump's frames with addr2line. */
#include "symbols.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "alloc.h"
#include "message.h"

/* `key` borrows the module's name from `frame`. */
static bool key_of(const json *frame, struct symbol *key)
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

static void collect_from(struct symbols *symbols, const json *owners, const char *backtrace_key)
{
    for (size_t i = 0; i < json_length(owners); i++) {
        const json *backtrace = json_member(json_at(owners, i), backtrace_key);
        for (size_t depth = 0; depth < json_length(backtrace); depth++) {
            const json *frame = json_at(backtrace, depth);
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
    json *dump = snapshot_parse(snapshot);
    const json *sites = json_member(dump, "sites");
    const json *findings = json_member(dump, "findings");
    collect_from(symbols, json_member(dump, "threads"), "backtrace");
    collect_from(symbols, json_member(sites, "allocated"), "backtrace");
    collect_from(symbols, json_member(sites, "freed"), "backtrace");
    collect_from(symbols, findings, "access_backtrace");
    collect_from(symbols, findings, "free_backtrace");
    collect_from(symbols, findings, "alloc_backtrace");
    json_release(dump);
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

/* `location` is "FILE:LINE", perhaps followed by " (discriminator N)"; "?" marks the unknown. */
static void add_place(struct symbol *symbol, const char *function, const char *location)
{
    const char *colon = strrchr(location, ':');
    unsigned long line = colon && *location != '?' ? strtoul(colon + 1, NULL, 10) : 0;
    /* Without debug information addr2line offers the nearest symbol, however far away it is. */
    if (!line)
        return;
    symbol->places = array_grow(symbol->places, symbol->place_count, sizeof *symbol->places);
    symbol->places[symbol->place_count++] = (struct place){
        .function = must(strndup(function, *function == '?' ? 0 : strcspn(function, "\n"))),
        .file = must(strndup(location, (size_t)(colon - location))),
        .line = line,
    };
}

/* Each answer is the address, then a function line and a location line for each inlined call. */
static void read_answers(FILE *answers, struct symbol *group, size_t count)
{
    char *function = NULL;
    char *location = NULL;
    size_t function_size = 0;
    size_t location_size = 0;
    size_t answered = 0;
    while (getline(&function, &function_size, answers) > 0) {
        if (strncmp(function, "0x", 2) == 0)
            answered++;
        else if (getline(&location, &location_size, answers) > 0 && answered && answered <= count)
            add_place(&group[answered - 1], function, location);
    }
    free(function);
    free(location);
}

/* Returns 0 or an error number. */
static int run_addr2line(const char *module, FILE *questions, FILE *answers)
{
    /* Joined to its option, a module's name cannot pass for an option or an @file. */
    char *executable = format_string("--exe=%s", module);
    char *argv[] = {"addr2line", "-a", "-f", "-i", "-C", executable, NULL};
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, fileno(questions), STDIN_FILENO);
    posix_spawn_file_actions_adddup2(&actions, fileno(answers), STDOUT_FILENO);
    posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
    pid_t child;
    int error = posix_spawnp(&child, argv[0], &actions, NULL, argv, environ);
    if (!error)
        waitpid(child, NULL, 0);
    posix_spawn_file_actions_destroy(&actions);
    free(executable);
    return error;
}

/* Files in memory, unlike pipes, cannot fill up and block both sides. */
static FILE *memory_file(void)
{
    int fd = memfd_create("addr2line", MFD_CLOEXEC);
    return fd < 0 ? NULL : must(fdopen(fd, "w+"));
}

/* Resolves `count` symbols of one module. Returns 0 or an error number. */
static int resolve_group(struct symbol *group, size_t count)
{
    /* A dump may come from another machine, or name a device that would block addr2line. */
    struct stat status;
    if (stat(group->module, &status) != 0 || !S_ISREG(status.st_mode))
        return 0;
    FILE *questions = memory_file();
    if (!questions)
        return errno;
    for (size_t i = 0; i < count; i++)
        fprintf(questions, "0x%" PRIx64 "\n", group[i].offset);
    rewind(questions);
    FILE *answers = memory_file();
    int error = answers ? run_addr2line(group->module, questions, answers) : errno;
    if (answers) {
        rewind(answers);
        read_answers(answers, group, count);
        fclose(answers);
    }
    fclose(questions);
    return error;
}

void symbols_resolve(struct symbols *symbols)
{
    if (!symbols->count)
        return;
    sort_unique(symbols);
    int error = 0;
    for (size_t start = 0, end = 0; start < symbols->count && !error; start = end) {
        struct symbol *group = &symbols->entries[start];
        while (end < symbols->count && strcmp(symbols->entries[end].module, group->module) == 0)
            end++;
        error = resolve_group(group, end - start);
    }
    if (error == ENOENT)
        complain("addr2line is not on PATH, so frames have no file and line; install binutils");
    else if (error)
        complain("cannot run addr2line, so frames have no file and line: %s", strerror(error));
}

const struct symbol *symbols_find(const struct symbols *symbols, const json *frame)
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
