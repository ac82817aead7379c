/* What the tests call and an old glibc lacks, as far as it can be made from something else. */
#ifndef OLD_GLIBC_H
#define OLD_GLIBC_H

#include <sys/auxv.h>
#include <sys/syscall.h>
#include <unistd.h>

#if !__GLIBC_PREREQ(2, 30)
static inline pid_t gettid(void)
{
    return (pid_t)syscall(SYS_gettid);
}
#endif

#if !__GLIBC_PREREQ(2, 34)
static inline void closefrom(int lowest)
{
    for (int fd = lowest; fd < 1024; fd++)
        close(fd);
}
#endif

/* The kernel has told the size of a signal frame since 5.14. */
static inline size_t least_signal_stack(void)
{
#ifdef _SC_MINSIGSTKSZ
    return (size_t)sysconf(_SC_MINSIGSTKSZ);
#else
    enum { MINSIGSTKSZ_ENTRY = 51 };
    return getauxval(MINSIGSTKSZ_ENTRY) ? getauxval(MINSIGSTKSZ_ENTRY) : 4096;
#endif
}

#endif
