// A program that links mimalloc itself, and has heaps of its own in it.
#include <mimalloc.h>

#include "support.h"

// From 3.2 on, the default is one thread's part of a heap.
#if MI_MALLOC_VERSION >= 3200 && (MI_MALLOC_VERSION < 10000 || MI_MALLOC_VERSION >= 30000)
#define part_of mi_heap_theap
#define set_default mi_theap_set_default
#define owns mi_heap_contains
#else
#define part_of(heap) (heap)
#define set_default mi_heap_set_default
#define owns mi_heap_check_owned
#endif

static void default_heap_is_destroyed()
{
    static char *blocks[2000];
    mi_heap_t *scratch = mi_heap_new();
    auto *usual = set_default(part_of(scratch));
    blocks[0] = static_cast<char *>(malloc(200));
    set_default(usual);
    mi_heap_destroy(scratch);
    for (size_t i = 0; i < COUNT(blocks); i++)
        blocks[i] = static_cast<char *>(memset(malloc(200), static_cast<int>(i), 200));
    for (size_t i = 0; i < COUNT(blocks); i++)
        EXPECT(blocks[i][100] == static_cast<char>(i));
}

struct arena {
    mi_heap_t *heap = mi_heap_new();
    void *block = mi_heap_malloc(heap, 100);

    ~arena()
    {
        EXPECT(owns(heap, block));
        mi_heap_destroy(heap);
    }
};

static void use_arena()
{
    static thread_local arena own;
    EXPECT(own.block);
}

static void heap_lasts_until_its_destructor()
{
    for (int i = 0; i < 3; i++)
        elsewhere(use_arena);
}

const struct test tests[] = {
    SAME(default_heap_is_destroyed),
    SAME(heap_lasts_until_its_destructor),
    {},
};
