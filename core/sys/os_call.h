/* Raw system calls, for the os*.c files alone. */
#ifndef HP_OS_CALL_H
#define HP_OS_CALL_H

#include <sys/syscall.h>

#include "arch.h"

#define HP_SYSCALL_PADDED(number, a, b, c, d, e, f, ...)                                           \
    hp_arch_syscall(number, (long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f))
#define hp_syscall(...) HP_SYSCALL_PADDED(__VA_ARGS__, 0, 0, 0, 0, 0, 0, 0)

/* Reads the number at `*text`, in lower case and with no prefix, and moves past it. */
static inline uint64_t hp_os_number(const char **text, unsigned base)
{
    static const char digits[] = "0123456789abcdef";
    uint64_t value = 0;
    for (const char *digit; (digit = memchr(digits, **text, base)); ++*text)
        value = value * base + (uint64_t)(digit - digits);
    return value;
}

#endif
