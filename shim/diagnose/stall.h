/* Check mode's stalls, which make races happen. */
#ifndef HP_STALL_H
#define HP_STALL_H

#include "reclaim/thread.h"
#include "sys/arch.h"

extern HP_HIDDEN _Atomic uint64_t hp_stalls;

/* A watched block has been freed. */
void hp_stall_note_free(void);
/* At the very end of malloc and free: now and then, stalls a thread soon after. */
void hp_stall_soon(struct hp_thread *self);

/* In a signal handler: stalls the thread where it was interrupted. */
void hp_stall(ucontext_t *context);
/* In the handler of SIGTRAP, after each step. Returns whether to take another. */
bool hp_stall_step(ucontext_t *context);

#endif
