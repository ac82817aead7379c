/* Where a dump goes. */
#include "dump.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "message.h"
#include "options.h"
#include "os.h"

static char directory[PATH_MAX]; /* the working one at start, if the path is relative */
static _Atomic pid_t owner;      /* the process that still owes its last dump */
static atomic_bool warned;

static bool to_stderr(void)
{
    return strcmp(hp_options.stats, HP_STATS_STDERR) == 0;
}

void hp_dump_start(void)
{
    if (!hp_options.stats[0])
        return;
    hp_message_keep_stderr();
    hp_dump_after_fork();
    if (hp_options.stats[0] != '/' && !getcwd(directory, sizeof directory))
        directory[0] = '\0';
}

void hp_dump_after_fork(void)
{
    if (hp_options.stats[0])
        hp_store(&owner, hp_os_pid());
}

static hp_stats_format format_of(const char *path)
{
    const char *suffix = strrchr(path, '.');
    bool json = suffix && (strcasecmp(suffix, ".json") == 0 || strcasecmp(suffix, ".jsonl") == 0);
    return json ? HP_STATS_JSON : HP_STATS_TEXT;
}

static void expand_path(struct hp_text *path)
{
    if (directory[0])
        hp_text_add(path, "%s/", directory);
    for (const char *at = hp_options.stats; *at; at++) {
        if (at[0] == '%' && at[1] == 'p')
            hp_text_add(path, "%d", hp_os_pid());
        else
            hp_text_append(path, at, 1);
        at += at[0] == '%' && (at[1] == 'p' || at[1] == '%');
    }
}

static int append_to_file(const char *data, size_t size)
{
    struct hp_text path = {0};
    expand_path(&path);
    /* Without O_NONBLOCK, a pipe that nobody reads would stop the program. */
    int fd = path.cut ? -ENOMEM : hp_os_open(path.data, O_WRONLY | O_CREAT | O_APPEND | O_NONBLOCK);
    hp_text_free(&path);
    if (fd < 0)
        return fd;
    int result = hp_os_write(fd, data, size);
    hp_os_close(fd);
    return result;
}

static struct hp_text render(hp_stats_format format, const char *reason, int signal)
{
    struct hp_report report;
    hp_report_begin(&report, format);
    hp_dump_contents(&report, reason, signal);
    hp_report_finish(&report);
    return report.out;
}

void hp_dump(const char *reason, int signal)
{
    if (!hp_options.stats[0])
        return;
    struct hp_text text = render(format_of(hp_options.stats), reason, signal);
    int result = text.cut      ? -ENOMEM
                 : to_stderr() ? hp_message_write(text.data, text.length)
                               : append_to_file(text.data, text.length);
    hp_text_free(&text);
    if (result && !to_stderr() && !atomic_exchange(&warned, true))
        hp_warn("HP_STATS: cannot write \"%.*s\": %s", 300, hp_options.stats,
                strerrordesc_np(-result));
}

void hp_dump_last(const char *reason, int signal)
{
    pid_t expected = hp_load(&owner);
    if (expected && expected == hp_os_pid() && atomic_compare_exchange_strong(&owner, &expected, 0))
        hp_dump(reason, signal);
}

int hp_dump_to(int fd, hp_stats_format format)
{
    struct hp_text text = render(format, "request", 0);
    int result = text.cut ? -ENOMEM : hp_os_write(fd, text.data, text.length);
    hp_text_free(&text);
    return result;
}
