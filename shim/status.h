/* The shim's part of the statistics dump: the core's hooks of the same names. */
#ifndef HP_STATUS_H
#define HP_STATUS_H

#include "shim.h"

/* Comes between the options and the core's start. */
void hp_status_start(void);

void hp_status_prepare_dump(void);
bool hp_status_wants_dump(void);
/* Dumps the findings that an exec would lose. */
void hp_status_before_exec(void);
void hp_status_add_pins(const struct hp_thread *thread, struct hp_pins *pins);
const char *hp_status_thread_state(const struct hp_thread *thread);
void hp_status_report_totals(struct hp_report *report);
void hp_status_report_thread(struct hp_report *report, struct hp_thread *thread, bool pins);
void hp_status_report_details(struct hp_report *report);

#endif
