/* The shim's part of the statistics dump. */
#ifndef HP_SHIM_DUMP_H
#define HP_SHIM_DUMP_H

#include "stats/dump_contents.h"

extern HP_HIDDEN const struct hp_dump_hooks hp_shim_dump_hooks;

/* Comes between the options and the core's start. */
void hp_shim_dump_start(void);
/* Dumps the findings that an exec would lose. */
void hp_shim_dump_before_exec(void);

#endif
