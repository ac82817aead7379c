/* Lets the shim's signal into the program's handlers, but only where the stack has room. */
#ifndef HP_ROOM_H
#define HP_ROOM_H

#include "shim.h"

/* For an action whose handler is a trampoline: before it is installed, and after it is read. */
void hp_room_reserve(struct sigaction *action);
void hp_room_conceal(struct sigaction *action);

/* The stack that is enough for code of the program's, with the shim's handler on top. */
size_t hp_room_for_handler(void);
/* The caller is about to install a signal stack. */
void hp_room_expect_stack(size_t size);
/* Whether a signal stack has no room for a handler of the shim's. */
bool hp_room_is_too_small(size_t size);

/* At the start of each of the program's handlers. */
void hp_room_enter_handler(void);

/* A handler has run with the signal blocked, and may have left by longjmp. */
extern HP_HIDDEN HP_TLS bool hp_room_was_short;

static inline void hp_room_recover(void)
{
    if (hp_unlikely(hp_room_was_short))
        hp_room_enter_handler();
}

#endif
