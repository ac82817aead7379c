/* The end of the process. */
#ifndef HP_EXIT_H
#define HP_EXIT_H

#include "sys/base.h"

/* From the constructor. */
void hp_exit_start(void);

#endif
