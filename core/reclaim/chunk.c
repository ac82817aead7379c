/* Recycles chunks: a few for each list, and the rest on a shared stack. */
#include "chunk.h"

#include "sys/arena.h"
#include "sys/os.h"
#include "sys/sanitizer.h"

#define ENTRY_BYTES (HP_CHUNK_ENTRIES * sizeof(struct hp_entry))
#define MAX_SPARES 2

/* A chunk's address over HP_LINE in the low bits. Above them a count of the changes, so that a
 * pop fails if its chunk has left and come back. */
#define ADDRESS_BITS 41
static _Atomic uint64_t shared;

static struct hp_chunk *top_of(uint64_t stack)
{
    return (struct hp_chunk *)(stack % (UINT64_C(1) << ADDRESS_BITS) * HP_LINE);
}

static bool replace_top(uint64_t *stack, const struct hp_chunk *top)
{
    uint64_t changes = (*stack >> ADDRESS_BITS) + 1;
    return atomic_compare_exchange_weak(&shared, stack,
                                        changes << ADDRESS_BITS | (uintptr_t)top / HP_LINE);
}

static struct hp_chunk *pop_shared(void)
{
    struct hp_chunk *chunk;
    uint64_t stack = atomic_load(&shared);
    while ((chunk = top_of(stack)) && !replace_top(&stack, hp_load(&chunk->next)))
        ;
    hp_sanitizer_acquire(&shared);
    return chunk;
}

struct hp_chunk *hp_chunk_get(struct hp_spares *spares)
{
    struct hp_chunk *chunk = spares->first;
    if (chunk) {
        spares->first = hp_load(&chunk->next);
        spares->count--;
        return chunk;
    }
    if ((chunk = pop_shared()))
        return chunk;
    struct hp_entry *entries = hp_arena_alloc(ENTRY_BYTES);
    if (entries && (chunk = hp_arena_alloc(sizeof *chunk))) {
        chunk->entries = entries;
        chunk->births = (hp_era *)(void *)(entries + HP_DATED_ENTRIES);
    }
    return chunk;
}

void hp_chunk_put(struct hp_spares *spares, struct hp_chunk *chunk)
{
    if (spares->count < MAX_SPARES) {
        hp_store(&chunk->next, spares->first);
        spares->first = chunk;
        spares->count++;
        return;
    }
    hp_sanitizer_release(&shared);
    uint64_t stack = atomic_load(&shared);
    do
        hp_store(&chunk->next, top_of(stack));
    while (!replace_top(&stack, chunk));
}

void hp_chunk_trim(void)
{
    struct hp_chunk *taken = NULL, *chunk;
    for (; hp_os_page_size() == HP_PAGE && (chunk = pop_shared()); taken = chunk) {
        hp_os_zero(chunk->entries, ENTRY_BYTES);
        hp_store(&chunk->next, taken);
    }
    while ((chunk = taken)) {
        taken = hp_load(&chunk->next);
        hp_chunk_put(&(struct hp_spares){.count = MAX_SPARES}, chunk);
    }
}
