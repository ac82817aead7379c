/* The switch of unborn.c. */
#ifndef UNBORN_H
#define UNBORN_H

#include <stdbool.h>

extern volatile bool threads_never_run;

#endif
