/* Whether the shim's signal may use the program's signal stacks. */
#ifndef HP_ALTSTACK_H
#define HP_ALTSTACK_H

#include "base.h"

/* SA_ONSTACK or 0. */
unsigned long hp_altstack_flag(void);
/* The program has named a stack that it switches to. */
void hp_altstack_note_fibre(size_t size);

#endif
