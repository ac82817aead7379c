/* What the traces of different threads tell each other about blocks. Lock-free, and safe in a
 * signal handler. Where a table is full, traces go further and not less far. */
#ifndef HP_NOTES_H
#define HP_NOTES_H

#include "sys/base.h"

/* Live blocks that a thread holds in its roots. */
void hp_note_held(uint64_t round, uintptr_t start);
bool hp_was_held(uint64_t round, uintptr_t start);

/* Live blocks of more than HP_MEDIUM_MAX that lie behind roots. Once this many traces of a round
 * have read one, it is nobody's own, and the others read only the `extent` that has its first live
 * children. Otherwise a server's table would be read once for each of its busy threads. */
#define HP_SHARED_READERS 8
void hp_note_read(uint64_t round, uintptr_t start, size_t extent);
/* SIZE_MAX if the block is not shared. */
size_t hp_shared_extent(uint64_t round, uintptr_t start);

/* Histories: freed blocks whose chains have outgrown the budget. A note lasts until the end of the
 * next grace period, which is too soon for its block to have been released and freed again. */
void hp_note_history(uintptr_t start);
bool hp_is_history(uintptr_t start);
/* How many the last grace period had. */
size_t hp_histories(void);

/* For the coordinator, at the end of each grace period. */
void hp_notes_advance(void);

#endif
