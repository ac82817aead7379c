/* Writes a statistics dump to the place that HP_STATS names. */
#include "dump.h"

#include <fcntl.h>
#include <strings.h>
#include <unistd.h>

#include "options/options.h"
#include "sys/message.h"
#include "sys/os.h"
#include "sys/stderr.h"

static char directory[PATH_MAX]; /* the working one at start, if the path is relative */
static _Atomic pid_t owner;      /* the process that the last dump is due from */
static _Atomic pid_t writer;     /* the thread that is writing it */
static atomic_bool written, killed, warned;
static const struct hp_dump_hooks *hooks; /* written once, at start */
static uint64_t started_at;               /* likewise, and after a fork */

static bool to_stderr(void)
{
    return strcmp(hp_options.stats, HP_STATS_STDERR) == 0;
}

void hp_dump_start(const struct hp_dump_hooks *shim)
{
    hooks = shim;
    hp_dump_after_fork();
    if (!hp_options.stats[0])
        return;
    hp_stderr_keep();
    if (hp_options.stats[0] != '/' && !getcwd(directory, sizeof directory))
        directory[0] = '\0';
}

void hp_dump_after_fork(void)
{
    started_at = hp_os_now();
    hp_store(&writer, 0);
    hp_store(&written, false);
    hp_store(&killed, false);
    if (hp_options.stats[0])
        hp_store(&owner, hp_os_pid());
}

int hp_dump_descriptor(void)
{
    return to_stderr() ? hp_stderr_descriptor() : -1;
}

void hp_dump_prepare(void)
{
    int saved_errno = errno;
    if (hooks)
        hooks->prepare();
    errno = saved_errno;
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
    hp_dump_contents(&report, hooks, started_at, reason, signal);
    hp_report_finish(&report);
    return report.out;
}

void hp_dump(const char *reason, int signal)
{
    if (!hp_options.stats[0] || (hooks && !hooks->is_wanted()))
        return;
    struct hp_text text = render(format_of(hp_options.stats), reason, signal);
    int result = text.cut      ? -ENOMEM
                 : to_stderr() ? hp_stderr_write(text.data, text.length)
                               : append_to_file(text.data, text.length);
    hp_text_free(&text);
    if (result && !to_stderr() && !atomic_exchange(&warned, true))
        hp_warn("HP_STATS: cannot write \"%.*s\": %s", 300, hp_options.stats,
                hp_error_text(-result));
}

/* A second thread that ends the process waits a while for the first one's dump. If a signal is
 * about to kill the process, one that exits waits for that too, or its status would win. A signal
 * that interrupts its own thread's dump writes another, since that one will never end. */
void hp_dump_last(const char *reason, int signal)
{
    enum { PATIENCE = 2000 }; /* about 1.5 s */
    if (!hp_load(&owner) || hp_load(&owner) != hp_os_pid())
        return;
    pid_t first = 0, tid = hp_os_tid();
    if (signal)
        atomic_store(&killed, true);
    if (atomic_compare_exchange_strong(&writer, &first, tid) ||
        (signal && first == tid && !atomic_load(&written))) {
        hp_dump(reason, signal);
        atomic_store(&written, true);
    }
    for (unsigned steps = 0; steps < PATIENCE; steps++) {
        if ((first == tid || atomic_load(&written)) && (signal || !atomic_load(&killed)))
            return;
        hp_os_pause(steps);
    }
}

int hp_dump_to(int fd, hp_stats_format format)
{
    struct hp_text text = render(format, "request", 0);
    int result = text.cut ? -ENOMEM : hp_os_write(fd, text.data, text.length);
    hp_text_free(&text);
    return result;
}
