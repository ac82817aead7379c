/* Signals that the shim handles behind the program's back: fatal ones when a dump is wanted, that
 * of HP_STATS_SIGNAL, and those of check mode. The program sees its own actions. */
#ifndef HP_CLAIM_H
#define HP_CLAIM_H

#include "os.h"

void hp_claim_start(void);

/* Whether the shim's handler stands in for `handler` on that signal. */
bool hp_claim_stands_in(int number, uintptr_t handler);
/* What the program's call is to install then, until hp_claim_adopt. */
uintptr_t hp_claim_interim(int number);
/* The program has installed that, with the flags and mask that it wants for `handler`. */
void hp_claim_adopt(int number, uintptr_t handler);
/* At the start of a handler of the program's: SA_RESETHAND may have brought the default back. */
void hp_claim_renew(int number);
/* Turns an action that the kernel has reported into the one that the program knows. */
void hp_claim_disguise(int number, struct sigaction *action);

#endif
