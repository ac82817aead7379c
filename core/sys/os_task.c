/* The kernel's threads. */
#include <dirent.h>
#include <fcntl.h>
#include <stdlib.h>

#include "os.h"
#include "os_call.h"
#include "text.h"

#define TASKS "/proc/self/task"

void hp_os_exit(int status)
{
    for (;;)
        hp_syscall(SYS_exit_group, status);
}

pid_t hp_os_pid(void)
{
    return (pid_t)hp_syscall(SYS_getpid);
}

pid_t hp_os_tid(void)
{
    return (pid_t)hp_syscall(SYS_gettid);
}

bool hp_os_thread_gone(pid_t tid)
{
    return hp_syscall(SYS_tgkill, hp_os_pid(), tid, 0) == -ESRCH;
}

static uint64_t decimal(const char *text)
{
    return hp_os_number(&text, 10);
}

static int open_task_file(pid_t entry, const char *name)
{
    char path[48];
    hp_format(path, sizeof path, TASKS "/%d/%s", entry, name);
    return hp_os_open(path, O_RDONLY);
}

/* The thread of an entry of the directory, or 0. If /proc is that of an enclosing pid namespace,
 * the two numbers differ, and `*nested` is set. The line has one id for each namespace, ours last.
 */
static pid_t thread_of(pid_t entry, bool *nested)
{
    static const char key[] = "\nNSpid:";
    char text[256] = "";
    size_t matched = 0, ids = 0;
    pid_t tid = 0;
    int fd = open_task_file(entry, "status");
    if (fd < 0)
        return 0;
    bool over = false;
    long length = 0;
    while (!over && (length = hp_syscall(SYS_read, fd, text, sizeof text)) > 0)
        for (const char *at = text; at < text + length && !over; at++)
            if (key[matched])
                matched = *at == key[matched] ? matched + 1 : *at == '\n';
            else if (*at == '\t')
                ids++, tid = 0;
            else if (!(over = *at == '\n'))
                tid = 10 * tid + (*at - '0');
    hp_os_close(fd);
    if (length < 0)
        return 0;
    *nested = ids > 1;
    return ids ? tid : entry;
}

/* Guesses at the entry of a thread, by the low bits of its id. */
static _Atomic pid_t likely_entries[512];
#define LIKELY_ENTRY(tid) (&likely_entries[(size_t)(tid) % hp_countof(likely_entries)])

/* Returns the entry of the thread `wanted` once it meets that, or else 0, or -1 after an error. */
static pid_t list_entries(void (*visit)(pid_t tid), pid_t wanted)
{
    int fd = hp_os_open(TASKS, O_RDONLY | O_DIRECTORY);
    if (fd < 0)
        return -1;
    _Alignas(struct dirent64) char entries[512] = "";
    bool nested = true;
    pid_t found = 0;
    long length = 0;
    while (!found && (length = hp_syscall(SYS_getdents64, fd, entries, sizeof entries)) > 0) {
        unsigned short step;
        for (const char *at = entries; at < entries + length && !found; at += step) {
            memcpy(&step, at + offsetof(struct dirent64, d_reclen), sizeof step);
            pid_t entry = (pid_t)decimal(at + offsetof(struct dirent64, d_name));
            pid_t tid = entry && nested ? thread_of(entry, &nested) : entry;
            if (tid && nested)
                hp_store(LIKELY_ENTRY(tid), entry);
            if (tid && visit)
                visit(tid);
            found = tid && tid == wanted ? entry : 0;
        }
    }
    hp_os_close(fd);
    return length < 0 ? -1 : found;
}

bool hp_os_list_tasks(void (*visit)(pid_t tid))
{
    return list_entries(visit, 0) == 0;
}

/* Leaves `line` empty if the file cannot be read. */
static void read_task_file(pid_t tid, const char *name, char *line, size_t size)
{
    bool nested;
    pid_t entry = hp_load(LIKELY_ENTRY(tid));
    entry = entry ? entry : tid;
    if (thread_of(entry, &nested) != tid)
        entry = list_entries(NULL, tid);
    int fd = open_task_file(entry, name);
    long length = fd < 0 ? 0 : hp_syscall(SYS_read, fd, line, size - 1);
    if (fd >= 0)
        hp_os_close(fd);
    line[length > 0 ? length : 0] = '\0';
}

/* Field `number` of a stat file, as proc(5) counts them. `name_end` closes field 2. */
static const char *stat_field(const char *name_end, int number)
{
    for (; number > 2 && name_end; number--)
        name_end = strchr(name_end + 1, ' ');
    return name_end ? name_end + 1 : "";
}

bool hp_os_task(pid_t tid, struct hp_task *task)
{
    enum { STATE = 3, FLAGS = 9, BLOCKED = 32, PF_IO_WORKER = 0x10, PF_USER_WORKER = 0x4000 };
    const uint64_t classic = INT32_MAX & ~HP_UNBLOCKABLE;
    char line[640];
    read_task_file(tid, "stat", line, sizeof line);
    const char *name = strchr(line, '('), *end = strrchr(line, ')');
    if (!name || !end)
        return false;
    hp_format(task->name, sizeof task->name, "%.*s", (int)(end - name - 1), name + 1);
    task->running = *stat_field(end, STATE) == 'R';
    task->zombie = *stat_field(end, STATE) == 'Z';
    task->masks_all = (decimal(stat_field(end, BLOCKED)) & classic) == classic;
    /* Older kernels have other uses for these bits. */
    task->kernel_worker =
        task->masks_all && decimal(stat_field(end, FLAGS)) & (PF_IO_WORKER | PF_USER_WORKER);
    return true;
}

/* The file says "running", or ends with the two. */
bool hp_os_task_position(pid_t tid, uintptr_t *sp, uintptr_t *pc)
{
    char line[256];
    read_task_file(tid, "syscall", line, sizeof line);
    *sp = *pc = 0;
    for (const char *at = line; (at = strstr(at, " 0x"));) {
        at += 3;
        *sp = *pc;
        *pc = hp_os_number(&at, 16);
    }
    return *sp && *pc;
}

/* The directory has a link for each thread, beside the usual two. */
size_t hp_os_task_count(void)
{
    struct stat status = {0};
    hp_syscall(SYS_newfstatat, AT_FDCWD, TASKS, &status);
    return status.st_nlink > 2 ? status.st_nlink - 2 : 0;
}
