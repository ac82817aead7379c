/* Chunks: the storage of retire lists, outside the retired blocks. A chunk has one owner at a
 * time, and stays mapped for ever. */
#ifndef HP_CHUNK_H
#define HP_CHUNK_H

#include "sys/base.h"

#define HP_CHUNK_ENTRIES 512
/* As many as fit together with their births. */
#define HP_DATED_ENTRIES (HP_CHUNK_ENTRIES * 2 / 3)

struct hp_entry {
    void *block;
    uintptr_t data; /* the block's size, or in the domain of hp_retire its callback */
};

struct hp_chunk {
    struct hp_chunk *_Atomic next;
    size_t count;
    size_t bytes;
    uint64_t time;      /* of the clock, after the last entry was retired */
    uint64_t stamp;     /* of the domain's grace periods, likewise */
    uint64_t since;     /* hp_os_now(), before the first entry was retired */
    uint64_t judged_at; /* the epoch of the last snapshot that kept it */
    unsigned generation;
    struct hp_entry *entries; /* whole pages, so that they can go back to the kernel */
    hp_era *births;           /* in the same pages, after HP_DATED_ENTRIES */
};

/* Chunks that one thread keeps for itself. */
struct hp_spares {
    struct hp_chunk *first;
    size_t count;
};

/* NULL if memory has run out. */
struct hp_chunk *hp_chunk_get(struct hp_spares *spares);
void hp_chunk_put(struct hp_spares *spares, struct hp_chunk *chunk);
/* Gives the pages of the chunks that nobody uses back to the kernel. */
void hp_chunk_trim(void);

#endif
