/* Signals that the shim handles behind the program's back: fatal ones when a dump is wanted, that
 * of HP_STATS_SIGNAL, and those of check mode. The program sees its own actions. */
#ifndef HP_CLAIM_H
#define HP_CLAIM_H

#include "os.h"

void hp_claim_start(void);

/* The shim's handler if it stands in for `handler` on that signal; otherwise 0. */
uintptr_t hp_claim_stand_in(int number, uintptr_t handler);
/* The program has installed that stand-in, with the flags and mask that it wants for `handler`. */
void hp_claim_adopt(int number, uintptr_t handler);
/* Turns an action that the kernel has reported into the one that the program knows. */
void hp_claim_disguise(int number, struct sigaction *action);

#endif
