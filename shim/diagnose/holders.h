/* Names the globals, blocks and mappings that hold freed blocks. Safe in a signal handler. */
#ifndef HP_HOLDERS_H
#define HP_HOLDERS_H

#include "heap/watch.h"
#include "stats/report.h"

void hp_holder_report(struct hp_report *report, const struct hp_holder *holder, size_t blocks);
/* Those of the last pause. */
void hp_holders_report(struct hp_report *report);

#endif
