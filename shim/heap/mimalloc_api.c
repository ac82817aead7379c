/* The only file that calls mimalloc. */
#include "mimalloc_api.h"

#include <mimalloc.h>

#include "libc/next_allocator.h"
#include "sys/side_table.h"

bool hp_mimalloc_is_shared(void)
{
    return hp_next_allocator.free == mi_free;
}

void hp_mimalloc_start(void)
{
    mi_process_init();
    /* MIMALLOC_* variables are meant for a copy that the program has built in. */
    if (!hp_mimalloc_is_shared()) {
        mi_option_disable(mi_option_destroy_on_exit);
        mi_option_disable(mi_option_show_stats);
        mi_option_disable(mi_option_eager_commit);  /* or mlockall takes a whole segment */
        mi_option_set(mi_option_use_numa_nodes, 1); /* or it calls getcpu */
    }
}

bool hp_mimalloc_owns(const void *address)
{
    return !hp_mimalloc_is_shared() && mi_is_in_heap_region(address);
}

/* The thread's first heap, or NULL. The default heap may be one that the program will destroy.
 * Setting it is the public way to learn whether there is any. */
static mi_heap_t *own_heap(void)
{
    return mi_heap_set_default(mi_heap_get_default()) ? mi_heap_get_backing() : NULL;
}

static void *alloc_one(mi_heap_t *heap, size_t size, size_t alignment)
{
    /* mimalloc 2.0.9 takes a size that is a multiple of the alignment to be aligned by nature,
     * which its pages do not bear out. */
    if (alignment > HP_GRANULE)
        return mi_heap_malloc_aligned(heap, size | 1, alignment);
    return size <= MI_SMALL_SIZE_MAX ? mi_heap_malloc_small(heap, size)
                                     : mi_heap_malloc(heap, size);
}

size_t hp_mimalloc_alloc(void **blocks, size_t count, size_t size, size_t alignment)
{
    mi_heap_t *heap = own_heap();
    size_t taken = 0;
    while (heap && taken < count && (blocks[taken] = alloc_one(heap, size, alignment)))
        taken++;
    return taken;
}

size_t hp_mimalloc_usable_size(const void *block)
{
    return mi_usable_size(block);
}

void hp_mimalloc_free(void *block)
{
    mi_free(block);
}

void hp_mimalloc_collect(void)
{
    if (own_heap())
        mi_collect(true);
}

void hp_mimalloc_thread_done(void)
{
    mi_thread_done();
}
