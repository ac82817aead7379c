/* What check mode has found. Lock-free, and safe in a signal handler. */
#ifndef HP_FINDINGS_H
#define HP_FINDINGS_H

#include "heap/watch.h"
#include "stats/report.h"

/* The thread that `context` describes has touched a freed block with no hazard on it. */
void hp_findings_add(const ucontext_t *context, const struct hp_watch *block);
bool hp_findings_exist(void);
/* Whether an access has been added since the last call. */
bool hp_findings_take_news(void);
void hp_findings_report(struct hp_report *report);
/* The child of a fork reports only its own. */
void hp_findings_after_fork(void);

#endif
