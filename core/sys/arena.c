/* A bump allocator over slabs from mmap. */
#include "arena.h"

#include "os.h"
#include "sanitizer.h"

#define SLAB_BYTES HP_MIB

struct slab {
    _Atomic size_t used;
    _Alignas(HP_LINE) char bytes[SLAB_BYTES - HP_LINE];
};

/* Static, so that a program that has used up its address space can still free and reclaim. */
static struct slab first;
static struct slab *_Atomic current = &first;

void *hp_arena_alloc(size_t size)
{
    if (hp_inject_failure())
        return NULL;
    size = hp_round_up(size, HP_LINE);
    if (size > SLAB_BYTES / 8)
        return hp_os_map(size);
    for (;;) {
        struct slab *slab = hp_acquire(&current);
        size_t offset = atomic_fetch_add(&slab->used, size);
        if (offset + size <= sizeof slab->bytes)
            return slab->bytes + offset;
        struct slab *fresh = hp_os_map(sizeof *fresh);
        if (!fresh)
            return NULL;
        if (atomic_compare_exchange_strong(&current, &slab, fresh))
            hp_sanitizer_add_roots(fresh, sizeof *fresh);
        else
            hp_os_unmap(fresh, sizeof *fresh);
    }
}
