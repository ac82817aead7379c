/* Finds standard error again after the program has closed or replaced descriptor 2. */
#include "stderr.h"

#include <fcntl.h>
#include <limits.h>
#include <unistd.h>

#include "os.h"

/* Written once, at start. */
static struct {
    bool valid;
    int fd;
    struct stat identity;
    char path[PATH_MAX];
} kept;

void hp_stderr_keep(void)
{
    /* Above the numbers that shells use, and below the usual limit. */
    enum { OUT_OF_THE_WAY = 900 };
    kept.valid = true;
    hp_os_fstat(STDERR_FILENO, &kept.identity);
    kept.fd = (int)hp_os_fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, OUT_OF_THE_WAY);
    if (kept.fd < 0)
        kept.fd = (int)hp_os_fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    if (readlink("/proc/self/fd/2", kept.path, sizeof kept.path - 1) < 0)
        kept.path[0] = '\0';
}

/* The program may have closed a descriptor and opened a file of its own under that number. */
static bool is_stderr(int fd)
{
    struct stat now;
    return hp_os_fstat(fd, &now) && now.st_dev == kept.identity.st_dev &&
           now.st_ino == kept.identity.st_ino;
}

int hp_stderr_descriptor(void)
{
    return !kept.valid || is_stderr(STDERR_FILENO) ? STDERR_FILENO
           : is_stderr(kept.fd)                    ? kept.fd
                                                   : -1;
}

int hp_stderr_write(const char *data, size_t size)
{
    int fd = hp_stderr_descriptor();
    if (fd >= 0)
        return hp_os_write(fd, data, size);
    /* A pipe has no path, but the main thread may have it open where the caller has not. */
    fd = hp_os_open(kept.path[0] == '/' ? kept.path : "/proc/self/fd/2",
                    O_WRONLY | O_APPEND | O_NONBLOCK);
    if (fd < 0)
        return fd;
    int result = is_stderr(fd) ? hp_os_write(fd, data, size) : -EBADF;
    hp_os_close(fd);
    return result;
}
