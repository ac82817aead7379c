/* The domains of hp_retire and hp_retire_born: blocks that come with their own callback. */
#ifndef HP_RETIRE_H
#define HP_RETIRE_H

#include "list.h"

/* The size of a block that the shim has allocated, or 0. */
typedef size_t hp_size_of(const void *block);

/* The argument is NULL unless the shim has replaced free(). */
void hp_retire_start(hp_size_of *shim_size_of);
/* `size` is 0 if the caller does not know it. */
void hp_retire_block(void *block, size_t size, void (*reclaim)(void *block));
/* The same with a size of 0, compiled for that case. */
void hp_retire_unsized(void *block, void (*reclaim)(void *block));
void hp_retire_dated(void *block, hp_era born, void (*reclaim)(void *block));
/* Whether a block waits for its callback. Safe in a signal handler. */
bool hp_retire_is_pending(uintptr_t block);

/* The steps of hp_retire_block and of its sweep, for another domain of callbacks. */

/* Marks a block as pending, or aborts if it is. Returns its size, as far as that can be found. */
size_t hp_retire_admit(void *block, size_t size, void (*reclaim)(void *block));
/* The caller's list, which `*cache` remembers. NULL if memory has run out. */
struct hp_list *hp_retire_list(struct hp_domain *domain, struct hp_list **cache);
void hp_retire_append(struct hp_list *list, void *block, uintptr_t data, size_t size);
uintptr_t hp_retire_key(const struct hp_domain *domain, uintptr_t hazard);
/* `list` is the one that is being swept, or NULL. */
void hp_retire_call_back(struct hp_list *list, void *block, void (*reclaim)(void *block));

#endif
