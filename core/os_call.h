/* Raw system calls, for the os*.c files alone. */
#ifndef HP_OS_CALL_H
#define HP_OS_CALL_H

#include <errno.h>
#include <sys/syscall.h>

#include "arch.h"
#include "os.h"

#define HP_SYSCALL_PADDED(number, a, b, c, d, e, f, ...)                                           \
    hp_arch_syscall(number, (long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f))
#define hp_syscall(...) HP_SYSCALL_PADDED(__VA_ARGS__, 0, 0, 0, 0, 0, 0, 0)

#endif
