/* The only file that calls mimalloc. One soname covers versions that differ in their functions,
 * their defaults and the numbers of their options, so all that goes by the version that is loaded.
 */
#include "mimalloc_api.h"

#include <mimalloc.h>

#include "libc/modules.h"
#include "sys/loader.h"
#include "sys/message.h"
#include "sys/side_table.h"

#define VERSION(major, minor, patch) ((major)*10000 + (minor)*100 + (patch))
#define OLDEST VERSION(2, 0, 9)
#define UNKNOWN VERSION(4, 0, 0)

/* 3.2 replaced the first three with the last. */
#define OPTIONAL(name, ...) __attribute__((weak)) mi_heap_t *hp_##name(__VA_ARGS__) __asm__(#name)
OPTIONAL(mi_heap_get_default, void);
OPTIONAL(mi_heap_set_default, mi_heap_t *heap);
OPTIONAL(mi_heap_get_backing, void);
OPTIONAL(mi_heap_main, void);

static const struct {
    int from, before; /* versions */
    int number;
    long value;
} options[] = {
    /* show_stats and destroy_on_exit: the variables are meant for a copy in the program. */
    {OLDEST, UNKNOWN, 1, 0},
    {OLDEST, VERSION(2, 1, 2), 25, 0},
    {VERSION(2, 1, 2), UNKNOWN, 22, 0},
    /* use_numa_nodes: or it calls getcpu. */
    {OLDEST, UNKNOWN, 16, 1},
    /* eager_commit: or mlockall takes a whole segment. */
    {OLDEST, VERSION(3, 0, 0), 3, 0},
    /* arena_reserve, in KiB: the first would be 1 GiB, which mlockall and RLIMIT_AS count. */
    {VERSION(2, 1, 2), UNKNOWN, 23, 32 * 1024},
    /* allow_large_os_pages and allow_thp: a thread's first block would take a huge page. */
    {OLDEST, UNKNOWN, 6, 0},
    {VERSION(2, 2, 6), VERSION(3, 0, 0), 37, 0},
    {VERSION(3, 1, 6), UNKNOWN, 43, 0},
};

static bool shared; /* written before `started` */
static atomic_bool started;

/* mimalloc has written 2.0.9 as 209, 3.2.8 as 3208, and 3.3.0 as 30300. */
static int loaded_version(void)
{
    int n = mi_version();
    return n < 1000    ? VERSION(n / 100, n / 10 % 10, n % 10)
           : n < 10000 ? VERSION(n / 1000, n / 100 % 10, n % 100)
                       : n;
}

/* mimalloc reads the clock, so it waits for libc. Until then the heap borrows its blocks. */
__attribute__((constructor)) void hp_mimalloc_start(void)
{
    if (hp_acquire(&started) || !hp_libc_has_started())
        return;
    int version = loaded_version();
    if (version < OLDEST || version >= UNKNOWN || !(hp_mi_heap_main || hp_mi_heap_get_backing))
        hp_refuse("the mimalloc in this process is %d.%d.%d; use one from 2.0.9 to 3.x",
                  version / 10000, version / 100 % 100, version % 100);
    shared = hp_module_precedes_libc(hp_module_of(mi_free));
    /* This comes first: if it found huge pages off, it would deny them to the whole process. */
    mi_process_init();
    for (size_t i = 0; i < hp_countof(options) && !shared; i++)
        if (version >= options[i].from && version < options[i].before)
            mi_option_set((mi_option_t)options[i].number, options[i].value);
    hp_release(&started, true);
}

bool hp_mimalloc_is_shared(void)
{
    return shared;
}

bool hp_mimalloc_owns(const void *address)
{
    return hp_acquire(&started) && !shared && mi_is_in_heap_region(address);
}

/* The heap that lasts, or NULL. The default one may be one that the program will destroy. Before
 * 3.2, setting it is the public way to learn whether the thread has any. */
static mi_heap_t *own_heap(void)
{
    hp_mimalloc_start();
    if (!hp_acquire(&started))
        return NULL;
    if (hp_mi_heap_main)
        return hp_mi_heap_main();
    return hp_mi_heap_set_default(hp_mi_heap_get_default()) ? hp_mi_heap_get_backing() : NULL;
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

static atomic_bool opened; /* by the program */

void hp_mimalloc_note_dlopen(const char *path)
{
    if (path && strstr(path, "mimalloc"))
        atomic_store(&opened, true);
}

uintptr_t hp_mimalloc_address(void)
{
    return (uintptr_t)mi_free;
}

bool hp_mimalloc_is_private(void)
{
    return !shared && !atomic_load(&opened) && !hp_modules_may_need("mimalloc");
}
