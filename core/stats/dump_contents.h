/* The keys and values of a statistics dump. Safe in a signal handler. */
#ifndef HP_DUMP_CONTENTS_H
#define HP_DUMP_CONTENTS_H

#include "pins.h"

#define HP_DUMP_VERSION 1

/* The shim's part of a dump. All but `prepare` may run in a signal handler. */
struct hp_dump_hooks {
    void (*prepare)(void); /* a dump may come without it */
    bool (*is_wanted)(void);
    struct hp_pins (*pins)(const struct hp_thread *thread);
    const char *(*thread_state)(const struct hp_thread *thread); /* of a running thread */
    void (*report_totals)(struct hp_report *report);             /* before the threads */
    void (*report_thread)(struct hp_report *report, struct hp_thread *thread, bool pins);
    void (*report_details)(struct hp_report *report);
};

/* `shim` is NULL without the shim. `started_at` is from hp_os_now(). */
void hp_dump_contents(struct hp_report *report, const struct hp_dump_hooks *shim,
                      uint64_t started_at, const char *reason, int signal);

#endif
