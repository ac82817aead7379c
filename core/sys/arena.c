/* A bump allocator over slabs from mmap. Whole pages have slabs of their own. */
#include "arena.h"

#include "os.h"
#include "sanitizer.h"

#define SLAB_BYTES (512 * HP_KIB)

struct slab {
    _Alignas(HP_PAGE) char bytes[SLAB_BYTES - HP_PAGE];
    _Atomic size_t used;
};

/* Static, so that a program that has used up its address space can still free and reclaim. */
static struct slab first[2];
static struct slab *_Atomic slabs[2] = {&first[0], &first[1]};

void *hp_arena_alloc(size_t size)
{
    if (hp_inject_failure())
        return NULL;
    size = hp_round_up(size, HP_LINE);
    if (size > SLAB_BYTES / 4)
        return hp_os_map(size);
    struct slab *_Atomic *current = &slabs[size % HP_PAGE == 0];
    for (;;) {
        struct slab *slab = hp_acquire(current);
        size_t offset = atomic_fetch_add(&slab->used, size);
        if (offset + size <= sizeof slab->bytes)
            return slab->bytes + offset;
        struct slab *fresh = hp_os_map(sizeof *fresh);
        if (!fresh)
            return NULL;
        if (atomic_compare_exchange_strong(current, &slab, fresh))
            hp_sanitizer_add_roots(fresh, sizeof *fresh);
        else
            hp_os_unmap(fresh, sizeof *fresh);
    }
}
