/* Strangers: threads that have no record, such as those that glibc starts by itself. They are
 * found by comparing the kernel's number of threads with the number of records. */
#ifndef HP_CENSUS_H
#define HP_CENSUS_H

#include "roots.h"

/* At start, and in the child of a fork. */
void hp_census_start(void);
void hp_census_after_fork(void);

/* Whether the caller is certainly the only thread. It makes no system call. */
bool hp_census_alone(void);
/* Whether the process runs in an emulator such as qemu-user. */
bool hp_census_emulated(void);
/* The program has called clone, so glibc does not know all its threads. */
void hp_census_note_clone(void);

/* For the driver. hp_census_take returns true once every thread that there was at some moment
 * of the call has a record or is a known stranger. `review` may be NULL. */
bool hp_census_take(void);
bool hp_census_all_answered(uint64_t round);
void hp_census_forget_requests(void);
void hp_census_ask(uint64_t round, void (*review)(struct hp_roots *roots, pid_t tid));

/* In a stranger's signal handler: whether `roots` is still the caller's. */
bool hp_census_is_mine(const struct hp_roots *roots);
/* For a thread that has just registered: returns once no signal for a stranger is on its way. */
void hp_census_settle(pid_t tid);

#endif
