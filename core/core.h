/* Starting the core, and what the library around it may add. */
#ifndef HP_CORE_H
#define HP_CORE_H

#include "thread.h"

struct hp_pins;
struct hp_report;

/* The library that embeds the core. Any function may be NULL. */
struct hp_host {
    size_t thread_size; /* of a record that begins with struct hp_thread */
    void (*thread_claimed)(struct hp_thread *thread);
    uint64_t (*thread_entered)(struct hp_thread *self); /* returns signals that must be open */
    void (*thread_exiting)(struct hp_thread *self);     /* may be called more than once */
    /* The size of a block that the host has allocated, or 0. Set if the host replaces free(). */
    size_t (*size_of)(const void *block);
    bool (*is_active)(void);
    void (*prepare_dump)(void); /* outside any signal handler; a dump may come without it */
    /* These may run in a signal handler. */
    bool (*wants_dump)(void);
    void (*add_pins)(const struct hp_thread *thread, struct hp_pins *pins);
    const char *(*thread_state)(const struct hp_thread *thread); /* of a running thread */
    void (*report_totals)(struct hp_report *report);             /* before the threads */
    void (*report_thread)(struct hp_report *report, struct hp_thread *thread, bool pins);
    void (*report_details)(struct hp_report *report);
};

extern HP_HIDDEN const struct hp_host *hp_host;
extern HP_HIDDEN uint64_t hp_started_at; /* hp_os_now() */

/* Called once, before anything else but hp_options_load. It does not allocate. */
void hp_core_start(const struct hp_host *host);
void hp_core_after_fork(void);

/* The calls behind the public functions. A process may hold two copies of this library, one of
 * them inside the shim; both then use the shim's table. Later releases append to it. */
struct hp_core {
    size_t size;
    struct hp_abi_thread *(*attach)(void); /* NULL if memory has run out */
    void (*fence)(void);
    void (*report)(void);
    hp_guard *(*acquire_guard)(void);
    void (*retire)(void *block, size_t size, void (*reclaim)(void *block));
    size_t (*reclaim)(void);
    void (*synchronize)(void);
    void (*barrier)(void);
    void (*stats_get)(hp_stats *stats, size_t size);
    int (*stats_write)(int fd, hp_stats_format format);
    bool (*shim_active)(void);
};

extern HP_HIDDEN const struct hp_core hp_own_core;

/* Returns the process's core, started. Each library defines it for itself. */
const struct hp_core *hp_core_find(void);

#endif
