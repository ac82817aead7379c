/* Runtimes that cannot share a process with the shim. */
#ifndef HP_SANITIZER_CHECK_H
#define HP_SANITIZER_CHECK_H

#include "sys/base.h"

/* Stops the program if it has one. This comes before anything else that the start does. */
void hp_sanitizer_check(void);

#endif
