/* Reads the start of a file, and finds a value in it. */
#ifndef TESTS_TEXT_H
#define TESTS_TEXT_H

#include <string.h>

#include "check.h"

/* Closes `fd`, and returns `text`. */
static inline char *read_start(int fd, char *text, size_t size)
{
    ssize_t length = pread(fd, text, size - 1, 0);
    CHECK(length >= 0 && close(fd) == 0);
    text[length] = '\0';
    return text;
}

/* What follows the first `key`, which must be there. */
static inline const char *text_after(const char *text, const char *key)
{
    const char *at = strstr(text, key);
    CHECK_THAT(key, at);
    return at + strlen(key);
}

#endif
