/* Signals that the shim handles behind the program's back: fatal ones when a dump is wanted, that
 * of HP_STATS_SIGNAL, and those of check mode. The program sees its own actions. */
#ifndef HP_HIDDEN_HANDLER_H
#define HP_HIDDEN_HANDLER_H

#include "sys/os.h"

void hp_hidden_handler_start(void);

/* Whether the shim's handler stands in for `handler` on that signal. */
bool hp_hidden_handler_stands_in(int number, uintptr_t handler);
/* What the program's call is to install then, until hp_hidden_handler_adopt. */
uintptr_t hp_hidden_handler_interim(int number);
/* The program has installed that, with the flags and mask that it wants for `handler`. */
void hp_hidden_handler_adopt(int number, uintptr_t handler);
/* At the start of a handler of the program's: SA_RESETHAND may have brought the default back. */
void hp_hidden_handler_renew(int number);
/* Turns an action that the kernel has reported into the one that the program knows. */
void hp_hidden_handler_disguise(int number, struct sigaction *action);

#endif
