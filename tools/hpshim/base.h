/* The macros and exit statuses that every part of the command uses. */
#ifndef HPSHIM_BASE_H
#define HPSHIM_BASE_H

#define PRINTF_LIKE(format, first) __attribute__((__format__(printf, format, first)))
#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

/* From 125 on they are those of env(1) and the shell. */
enum {
    STATUS_FINDINGS = 1,
    STATUS_USAGE = 2,
    STATUS_OWN_FAILURE = 125,
    STATUS_CANNOT_EXECUTE = 126,
    STATUS_NOT_FOUND = 127,
    STATUS_SIGNAL_BASE = 128,
};

#endif
