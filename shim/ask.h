/* The signal that asks a running thread for its roots. */
#ifndef HP_ASK_H
#define HP_ASK_H

#include "roots.h"

void hp_ask_start(void);
int hp_ask_signal(void);

/* For the driver. hp_ask_prepare comes first; `waited` is how long the round has been asking.
 * hp_ask sends nothing to a thread that is parked or has been asked, and returns false if the
 * thread is gone. */
void hp_ask_prepare(uint64_t waited);
bool hp_ask(struct hp_roots *roots, pid_t tid);

/* For a thread that has been asked and wants to park: returns once the signal has arrived. */
void hp_ask_receive(struct hp_roots *roots);

/* hp_altstack_flag() may have changed. */
void hp_ask_renew(void);

/* The program is about to use the signals of `mask`. If HP_SIGNAL is among them, the shim gives
 * it up for good. */
void hp_ask_yield(uint64_t mask);

#endif
