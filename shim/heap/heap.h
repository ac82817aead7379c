/* The deferred heap: blocks that free() retires, and a scan releases. */
#ifndef HP_HEAP_H
#define HP_HEAP_H

#include "heap_thread.h"

extern HP_HIDDEN struct hp_domain hp_heap_domain;
extern HP_HIDDEN const struct hp_domain_kind hp_created_kind;

typedef void hp_block_observer(const struct hp_block *block);

/* `grace` is NULL in explicit mode. `on_release`, unless it is NULL, sees each block that has a
 * note before it is released. */
void hp_heap_start(const struct hp_grace *grace, hp_block_observer *on_release);
void hp_heap_thread_claimed(struct hp_heap_thread *thread);

/* A live block, or NULL. `me` and `note` may be NULL. */
void *hp_heap_alloc(struct hp_heap_thread *me, size_t size, size_t alignment, unsigned flags,
                    const struct hp_note *note);

/* The bytes of the live blocks, and of those that are in threads' magazines or rings. */
size_t hp_heap_live(void);

/* NULL if the block has none. */
struct hp_note *hp_heap_note(const struct hp_block *block);
size_t hp_heap_usable_size(const struct hp_block *block);
#endif
