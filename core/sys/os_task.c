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

/* Leaves `line` empty if the file cannot be read. */
static void read_task_file(pid_t tid, const char *name, char *line, size_t size)
{
    hp_format(line, size, TASKS "/%d/%s", tid, name);
    int fd = hp_os_open(line, O_RDONLY);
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

bool hp_os_list_tasks(void (*visit)(pid_t tid))
{
    int fd = hp_os_open(TASKS, O_RDONLY | O_DIRECTORY);
    if (fd < 0)
        return false;
    _Alignas(struct dirent64) char entries[1024] = "";
    long length;
    while ((length = hp_syscall(SYS_getdents64, fd, entries, sizeof entries)) > 0) {
        unsigned short step;
        for (const char *at = entries; at < entries + length; at += step) {
            memcpy(&step, at + offsetof(struct dirent64, d_reclen), sizeof step);
            pid_t tid = (pid_t)decimal(at + offsetof(struct dirent64, d_name));
            if (tid)
                visit(tid);
        }
    }
    hp_os_close(fd);
    return length == 0;
}
