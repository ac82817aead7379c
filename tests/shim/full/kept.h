/* The block that a case of HP_MODE=full frees. There a pointer counts wherever it is kept. So the
 * cases keep their own copy of it disguised, and touch the block only in threads that wipe their
 * stacks. */
#ifndef KEPT_H
#define KEPT_H

#include "../victim.h"

#define FULL .env = "HP_MODE=full"

/* It has a size that churn() does not use, and is filled with that. */
struct block {
    size_t size;
    volatile uintptr_t disguised;
};

extern struct block kept;
/* What `kept` comes from; at first malloc. */
extern void *(*allocate)(size_t size);
/* Where make_kept stores the pointer, unless this is NULL. */
extern char *volatile *place;
/* A global that can be that place. */
extern char *volatile cursor;

char *reveal(const struct block *block);
void wipe_deeply(void);
/* Wipes the caller's dead stack, and runs `body` in a thread that then wipes its own. */
void apart(void (*body)(void));
/* These two are for apart(). */
void make_kept(void);
void drop_kept(void);
/* The pages of mimalloc 3.0 and 3.1 point at their first block. That keeps it, once another user of
 * mimalloc has made them roots. */
void *malloc_not_first(size_t size);

bool is_intact(struct block *block);
void await_release(struct block *block);
/* Frees another block, to which nothing points, and waits for its release. */
void see_a_release(void);
/* Exits with EXIT_OVERWRITTEN unless `kept` outlasts blocks that are freed after it. */
void expect_kept(void);

/* Allocates `kept` and frees it, with a pointer to it in `word`, which becomes the place. */
void free_with_pointer_in(void *word);
void clear_and_await_release(void);
/* The whole test: kept while `word` points to it, and released after. */
void test_place(void *word);
/* For a holder: has `kept` on its stack during stay_blocked(). */
void hold_and_wipe(void);

void *map_as(size_t size, int protection, int flags, int fd);
void *map_shared(size_t size);

#endif
