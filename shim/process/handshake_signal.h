/* The signal that begins a handshake with a running thread. */
#ifndef HP_HANDSHAKE_SIGNAL_H
#define HP_HANDSHAKE_SIGNAL_H

#include "mutator.h"

/* These are changed under hp_handshake_lock. */
extern HP_HIDDEN _Atomic int hp_handshake_number;
extern HP_HIDDEN _Atomic(hp_handler) hp_glibc_handler;  /* gets the signals that are glibc's own */
extern HP_HIDDEN _Atomic uint64_t hp_handshake_signals; /* that have been sent */

static inline int hp_handshake_signal(void)
{
    return atomic_load(&hp_handshake_number);
}

void hp_handshake_choose_signal(void);

/* Sends nothing to a thread that is parked or has been signalled. False if the thread is gone. */
bool hp_handshake_send(struct hp_mutator *mutator, pid_t tid);

/* Whom a signal that has arrived is for. If it is not the shim's, it is passed on: NULL. */
struct hp_mutator *hp_handshake_addressee(int number, siginfo_t *info, void *context);

/* For a thread that has been signalled and wants to park: returns once the signal has arrived. */
void hp_handshake_receive(struct hp_mutator *mutator);

/* Discards a signal wherever it is pending, and installs an action for it. */
void hp_signal_discard(int number, struct hp_sigaction then);

#endif
