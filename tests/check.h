/* The assertion of every family, in C and C++. It ends the process at once, so it serves where
 * cmocka's longjmp cannot: in other threads, in children, and among destructors. */
#ifndef CHECK_H
#define CHECK_H

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

#define CHECK(...) CHECK_TO(STDERR_FILENO, #__VA_ARGS__, __VA_ARGS__)
/* For a condition that does not explain itself. */
#define CHECK_THAT(claim, ...) CHECK_TO(STDERR_FILENO, claim, __VA_ARGS__)
#define CHECK_TO(fd, claim, ...)                                                                   \
    ((__VA_ARGS__) ? (void)0 : check_failed(fd, __FILE__, __LINE__, claim))

__attribute__((noreturn)) static inline void check_failed(int fd, const char *file, int line,
                                                          const char *claim)
{
    dprintf(fd, "%s:%d: failed: %s (errno %d)\n", file, line, claim, errno);
    _exit(1);
}

#endif
