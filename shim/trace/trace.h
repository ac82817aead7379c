/* A trace: from the words that a thread holds to the freed blocks that it can reach, which it pins.
 * Everything here runs with signals blocked, often in a handler, and needs little stack. */
#ifndef HP_TRACE_H
#define HP_TRACE_H

#include "trace_thread.h"
#include "workspace.h"

/* These add roots. hp_trace_span returns whether any of the span could be read. */
void hp_trace_word(struct hp_trace *trace, uintptr_t word, uint32_t via);
bool hp_trace_span(struct hp_trace *trace, uintptr_t low, uintptr_t high, unsigned trust,
                   uint32_t via);

/* Follows the roots that have been added since the last call. False if the trace is incomplete. */
bool hp_trace_follow(struct hp_trace *trace);

/* Pins the freed block at `address`, if there is one, and its chain. Returns how many of those
 * blocks the trace had not visited yet. */
size_t hp_trace_chain(struct hp_trace *trace, uintptr_t address);

#endif
