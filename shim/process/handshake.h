/* Handshakes: a signal makes a running thread do an operation on itself. */
#ifndef HP_HANDSHAKE_H
#define HP_HANDSHAKE_H

#include "mutator.h"

/* It runs in a signal handler, and is not told what the signal was sent for. */
typedef void hp_handshake_operation(struct hp_mutator *mutator, ucontext_t *context);

void hp_handshake_start(hp_handshake_operation *on_signal);
void hp_handshake_after_fork(void);

/* These make the caller the coordinator, the one thread that may send the signal. Its own signals
 * are deferred, and `mask` is what hp_handshake_unlock restores. */
bool hp_handshake_try_lock(uint64_t *mask);
uint64_t hp_handshake_lock(void);
void hp_handshake_unlock(uint64_t mask);

/* For the coordinator, before it sends. `waited` is how long it has been trying. */
void hp_handshake_prepare(uint64_t waited);

/* Signals the running threads that `wanted` picks, unless another is the coordinator. */
void hp_handshake_request(bool (*wanted)(const struct hp_thread *thread));

/* hp_signal_stack_flag() may have changed. */
void hp_handshake_renew(void);

/* The program is about to use the signals of `mask`. If HP_SIGNAL is among them, the shim gives
 * it up for good. */
void hp_handshake_yield(uint64_t mask);

#endif
