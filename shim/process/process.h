/* The process as a whole: whether it has a second thread, and whether it is the child of a fork
 * that ran no atfork handlers (_Fork, clone or the raw system call). */
#ifndef HP_PROCESS_H
#define HP_PROCESS_H

#include "sys/base.h"

/* `repair` makes the state of every layer that of the child of a fork. */
void hp_process_start(void (*repair)(void));
/* For that function. */
void hp_process_after_fork(void);

/* Whether the caller is certainly the only thread. It makes no system call. */
bool hp_process_is_single_threaded(void);
/* Whether the process runs in an emulator such as qemu-user. */
bool hp_process_is_emulated(void);
/* The program has called clone, so glibc does not know all its threads. */
void hp_process_note_clone(void);
bool hp_process_has_cloned(void);

/* False in the child of a vfork, which runs in its parent's memory. */
bool hp_process_owns_memory(void);

/* Some roots cannot be known, so nothing is released from now on. */
void hp_process_halt(const char *why);
bool hp_process_is_halted(void);

/* Points at a flag that the kernel clears in the child of any fork. */
extern HP_HIDDEN atomic_bool *hp_fork_seen;

/* Whether the records still describe the parent's threads. Then no round may be run. */
static inline bool hp_fork_is_unseen(void)
{
    return hp_unlikely(!hp_load(hp_fork_seen));
}

/* Catches up with such a fork, before a round or a new thread. False if it is too late for that:
 * no block is released from then on. */
bool hp_fork_catch_up(void);

#endif
