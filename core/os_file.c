/* The kernel's files. */
#include <fcntl.h>
#include <poll.h>

#include "os_call.h"

int hp_os_open(const char *path, int flags)
{
    return (int)hp_syscall(SYS_openat, AT_FDCWD, path, flags | O_CLOEXEC | O_NOCTTY, 0666);
}

void hp_os_close(int fd)
{
    hp_syscall(SYS_close, fd);
}

long hp_os_fcntl(int fd, int command, long argument)
{
    return hp_syscall(SYS_fcntl, fd, command, argument);
}

bool hp_os_fstat(int fd, struct stat *status)
{
    *status = (struct stat){0};
    return hp_syscall(SYS_fstat, fd, status) == 0;
}

static bool becomes_writable(int fd)
{
    struct pollfd poll = {.fd = fd, .events = POLLOUT};
    struct timespec patience = {.tv_sec = 1};
    return hp_syscall(SYS_ppoll, &poll, 1, &patience) != 0;
}

static int write_all(int fd, const char *data, size_t size)
{
    while (size) {
        long written = hp_syscall(SYS_write, fd, data, size);
        if (written == -EINTR || (written == -EAGAIN && becomes_writable(fd)))
            continue;
        if (written <= 0)
            return written ? (int)written : -EIO;
        data += written;
        size -= (size_t)written;
    }
    return 0;
}

int hp_os_write(int fd, const char *data, size_t size)
{
    uint64_t ours = HP_SIGNAL_BIT(SIGPIPE) | HP_SIGNAL_BIT(SIGXFSZ);
    uint64_t mask = hp_os_sigmask(SIG_BLOCK, ours);
    ours &= ~hp_os_sigpending();
    int result = write_all(fd, data, size);
    if (result == -EPIPE || result == -EFBIG)
        hp_syscall(SYS_rt_sigtimedwait, &ours, 0, &(struct timespec){0}, sizeof ours);
    hp_os_sigmask(SIG_SETMASK, mask);
    return result;
}
