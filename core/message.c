/* Messages, and the way to standard error. */
#include "message.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

#include "os.h"
#include "text.h"

/* Written once, at start. */
static struct {
    bool valid;
    int fd;
    struct stat identity;
    char path[PATH_MAX];
} kept;

void hp_message_keep_stderr(void)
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

int hp_message_descriptor(void)
{
    return !kept.valid || is_stderr(STDERR_FILENO) ? STDERR_FILENO
           : is_stderr(kept.fd)                    ? kept.fd
                                                   : -1;
}

int hp_message_write(const char *data, size_t size)
{
    int fd = hp_message_descriptor();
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

static void say(const char *format, va_list arguments)
{
    char raw[480], line[512];
    hp_text_addv(&(struct hp_text){.data = raw, .capacity = sizeof raw}, format, arguments);
    struct hp_text text = {.data = line, .capacity = sizeof line};
    hp_text_add(&text, "hpshim: ");
    hp_text_add_escaped(&text, raw, false);
    line[text.length] = '\n';
    hp_message_write(line, text.length + 1);
}

#define SAY(format)                                                                                \
    do {                                                                                           \
        va_list arguments;                                                                         \
        va_start(arguments, format);                                                               \
        say(format, arguments);                                                                    \
        va_end(arguments);                                                                         \
    } while (0)

void hp_warn(const char *format, ...)
{
    SAY(format);
}

void hp_fatal(const char *format, ...)
{
    SAY(format);
    abort();
}

void hp_refuse(const char *format, ...)
{
    SAY(format);
    hp_os_exit(2);
}
