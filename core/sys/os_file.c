/* The kernel's files. */
#include <fcntl.h>
#include <poll.h>
#include <sys/mman.h>

#include "os.h"
#include "os_call.h"
#include "text.h"

int hp_os_open(const char *path, int flags)
{
    return (int)hp_syscall(SYS_openat, AT_FDCWD, path, flags | O_CLOEXEC | O_NOCTTY, 0666);
}

void hp_os_close(int fd)
{
    hp_syscall(SYS_close, fd);
}

void hp_os_leave_descriptors(int kept)
{
    enum { UNSHARE = 2 };
    if (hp_syscall(SYS_close_range, kept + 1, UINT32_MAX, UNSHARE) == 0 && kept > 0)
        hp_syscall(SYS_close_range, 0, kept - 1, 0);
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

void *hp_os_map_file(const char *path, size_t *size)
{
    struct stat status;
    int fd = hp_os_open(path, O_RDONLY | O_NONBLOCK);
    if (fd < 0)
        return NULL;
    hp_os_fstat(fd, &status);
    *size = (size_t)status.st_size;
    long base = hp_syscall(SYS_mmap, 0, *size, PROT_READ, MAP_PRIVATE, fd);
    hp_os_close(fd);
    return base < 0 ? NULL : (void *)base;
}

/* Returns the line of the first mapping that ends above `address`, or NULL. The file may be long,
 * so it is read no further. */
static const char *read_maps_up_to(uintptr_t address, int fd, struct hp_text *maps)
{
    char piece[512];
    size_t line = 0;
    for (long length; (length = hp_syscall(SYS_read, fd, piece, sizeof piece)) > 0;) {
        hp_text_append(maps, piece, (size_t)length);
        for (const char *end; !maps->cut && (end = strchr(maps->data + line, '\n'));) {
            const char *high = strchr(maps->data + line, '-') + 1;
            if (address < hp_os_number(&high, 16))
                return maps->data + line;
            line = (size_t)(end + 1 - maps->data);
        }
    }
    return NULL;
}

bool hp_os_mapped_path(uintptr_t address, char *path, size_t size)
{
    struct hp_text maps = {0};
    path[0] = '\0';
    int fd = hp_os_open("/proc/thread-self/maps", O_RDONLY);
    if (fd < 0)
        return false;
    const char *at = read_maps_up_to(address, fd, &maps);
    hp_os_close(fd);
    bool found = at && hp_os_number(&at, 16) <= address;
    if (found) {
        at += strcspn(at, "/\n");
        hp_format(path, size, "%.*s", (int)strcspn(at, "\n"), at);
    }
    hp_text_free(&maps);
    return found;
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
        hp_os_take_signal(ours, NULL);
    hp_os_sigmask(SIG_SETMASK, mask);
    return result;
}
