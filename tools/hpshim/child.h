/* Runs a program as a child that gets the signals meant for this process. */
#ifndef HPSHIM_CHILD_H
#define HPSHIM_CHILD_H

#include <stdbool.h>

#include "launch.h"

/* Waits for the program. `*status` is what a shell would report for it. Returns false, after a
 * complaint and with the status to exit with, if the program never started. */
bool child_run(const struct launch *launch, int *status);

#endif
