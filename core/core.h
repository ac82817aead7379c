/* Starting the core, and what the library around it may add. */
#ifndef HP_CORE_H
#define HP_CORE_H

#include "reclaim/registry.h"
#include "reclaim/retire.h"
#include "stats/dump_contents.h"

/* What the shim adds to the core. */
struct hp_host {
    struct hp_thread_hooks threads;
    const struct hp_dump_hooks *dump;
    hp_size_of *size_of;
    bool (*is_active)(void);
};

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
    void (*retire_born)(void *block, hp_era born, void (*reclaim)(void *block));
    hp_cohort *(*cohort_create)(void);
    void (*cohort_retire)(hp_cohort *cohort, void *block, void (*reclaim)(void *block));
    void (*cohort_destroy)(hp_cohort *cohort);
};

extern HP_HIDDEN const struct hp_core hp_own_core;

/* Returns the process's core, started. Each library defines it for itself. */
const struct hp_core *hp_core_find(void);

#endif
