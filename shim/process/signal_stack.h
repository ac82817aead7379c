/* Whether the shim's signal may use the program's signal stacks. */
#ifndef HP_SIGNAL_STACK_H
#define HP_SIGNAL_STACK_H

#include "reclaim/thread.h"
#include "sys/os.h"

/* SA_ONSTACK or 0. */
unsigned long hp_signal_stack_flag(void);
/* The program has named a stack that it switches to. */
void hp_signal_stack_note_fibre(size_t size);

/* For an action whose handler is a trampoline: before it is installed, and after it is read. */
void hp_signal_stack_reserve(struct sigaction *action);
void hp_signal_stack_conceal(struct sigaction *action);

/* The stack that is enough for code of the program's, with the shim's handler on top. */
size_t hp_stack_for_handler(void);
/* The caller is about to install a signal stack. Returns whether it has room for two handlers. */
bool hp_signal_stack_expect(size_t size);
/* The caller has installed one. */
void hp_signal_stack_note(struct hp_thread *self, const stack_t *stack);
/* Whether a signal stack has no room for a handler of the shim's. */
bool hp_signal_stack_is_too_small(size_t size);

/* At the start of each of the program's handlers. */
void hp_signal_stack_enter_handler(void);

/* A handler has run with the signal blocked, and may have left by longjmp. */
extern HP_HIDDEN HP_TLS bool hp_signal_stack_was_short;

static inline void hp_signal_stack_recover(void)
{
    if (hp_unlikely(hp_signal_stack_was_short))
        hp_signal_stack_enter_handler();
}

#endif
