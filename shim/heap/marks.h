/* The heap's side table. The first granule of each block has a mark with its state and class, so
 * the shim can tell its own blocks from any others, resolve a pointer into one, and see a double
 * free, all without touching the block. */
#ifndef HP_MARKS_H
#define HP_MARKS_H

#include "extent.h"
#include "sys/side_table.h"

/* A mark's state. Its owner is whoever may free or release the block; a trace may only turn
 * HP_FREED into HP_PINNED, by compare-and-swap. */
enum {
    HP_STATE = 0xc0, /* the mask; 0 where no block starts */
    HP_LIVE = 0x40,
    HP_FREED = 0x80,
    HP_PINNED = 0xc0,
};

/* A mark's class. Those up to HP_SMALL_CLASSES stand for one size each. */
enum {
    HP_CLASS = 0x1f, /* the mask */
    HP_SMALL_CLASSES = 20,
    HP_CLASS_LARGE,    /* from mimalloc; its size is in the marks that follow */
    HP_CLASS_BORROWED, /* likewise, from libc */
    HP_CLASS_WATCHED,  /* likewise, on pages of its own; see watch.h */
    HP_CLASS_MAPPED,   /* likewise, from pages.h */
    HP_NOTED = 0x20,   /* the block ends with a struct hp_note */
    /* Whole marks. */
    HP_RETURNED = 0x3e, /* a block did start here, and has gone back to its allocator */
    HP_RELEASED = 0x3f, /* a block starts here that is in a cache, or on its way to one */
};

typedef uint64_t __attribute__((may_alias)) hp_eight_marks;
#define HP_EACH_MARK UINT64_C(0x0101010101010101)

#define HP_SMALL_MAX ((size_t)1024)
/* A block with no size class needs this many marks. */
#define HP_LARGE_MIN (16 * HP_GRANULE)

extern HP_HIDDEN struct hp_side_table hp_marks;
extern HP_HIDDEN const uint16_t hp_class_size[HP_SMALL_CLASSES + 1];
extern HP_HIDDEN const uint8_t hp_class_by_granules[HP_SMALL_MAX / HP_GRANULE + 1];

/* Every block of the heap or of a pool lies within. */
extern HP_HIDDEN struct hp_extent hp_marks_extent;

/* The traces that are under way. One may go on reading a block whose pin it has lost; see heap.c.
 */
extern HP_HIDDEN _Atomic unsigned hp_marks_readers;

/* A bit for each 4 GiB of the address space in which there have been marks. Text and random data
 * mostly lie within the extent, and this rules them out without a miss in the cache. */
extern HP_HIDDEN _Atomic uint64_t hp_marks_zones[1024];

/* For any word, tagged or not. */
static inline bool hp_marks_may_hold(uintptr_t word)
{
    uint16_t zone = (uint16_t)(word >> 32);
    return hp_load(&hp_marks_zones[zone / 64]) >> zone % 64 & 1;
}

static inline unsigned hp_class_of(size_t size)
{
    return hp_class_by_granules[(size + HP_GRANULE - 1) / HP_GRANULE];
}

/* For an address whose region is known to be mapped. */
static inline hp_mark *hp_mark_at(const void *block)
{
    return hp_side_table_region(&hp_marks, (uintptr_t)block) +
           hp_side_table_index((uintptr_t)block);
}

struct hp_pool;

/* A block, as it was when it was looked up. */
struct hp_block {
    uintptr_t start;
    size_t size;
    hp_mark *mark;
    uint8_t seen;         /* the mark's value; a state of 0 in a registered pool means live */
    struct hp_pool *pool; /* if it is of a registered pool */
};

/* Ends a block that is marked HP_NOTED; a watched block has it in its record. The program never
 * sees it. */
struct hp_note {
    struct hp_pool *pool; /* a created pool, or NULL */
    uint32_t opening;     /* the pool's, so that a later one in its place is not mistaken for it */
    uint16_t allocated, freed; /* the numbers of backtraces, if it is a sample */
};

/* Maps the marks of a range, so that free() looks at it closely. `heap` says that blocks of the
 * heap will be there. False if memory has run out. */
bool hp_marks_cover(uintptr_t start, size_t size, bool heap);
/* Whether there may be a block of the heap within 64 KiB of `address`. */
bool hp_marks_near_heap(uintptr_t address);
/* Gives back the pages of marks that describe no block. */
void hp_marks_trim(void);
void hp_marks_after_fork(void);

/* How many bytes from `page` on, up to `size`, are pages that each hold a part of some block.
 * `live` says whether the first holds a part of a live one. */
size_t hp_marks_heap_pages(uintptr_t page, size_t size, bool *live);

/* Visits each HP_PAGE of marks that may describe a block. Only for the collector of a pause. */
void hp_marks_visit_pages(void (*visit)(uintptr_t address, const hp_mark *marks));

/* Marks small blocks that are new to the heap as released, and returns how many it had memory for.
 */
size_t hp_marks_add_small(void *const *blocks, size_t count);

/* Marks a block that has no size class as live. False if memory has run out. A watched block has
 * a `tag`, which like its size is below 2 to the 24th; for any other that is 0. */
bool hp_marks_add_large(void *block, size_t size, unsigned size_class, size_t tag);

/* Raises the size of a live block of HP_CLASS_MAPPED. False if memory has run out. */
bool hp_marks_grow(void *block, size_t size);
size_t hp_marks_large_size(const hp_mark *mark, uint8_t value);
size_t hp_marks_tag(const hp_mark *mark);

static inline size_t hp_marks_size(const hp_mark *mark, uint8_t value)
{
    return (value & HP_CLASS) <= HP_SMALL_CLASSES ? hp_class_size[value & HP_CLASS]
                                                  : hp_marks_large_size(mark, value);
}

static inline bool hp_block_is_watched(const struct hp_block *block)
{
    return hp_unlikely((block->seen & HP_CLASS) == HP_CLASS_WATCHED);
}

/* Finds the heap block, live or freed, that holds `address`. Safe in a signal handler. */
bool hp_marks_find(uintptr_t address, struct hp_block *block);

/* Says of memory that it is anonymous, so the kernel knows which pages have never been touched. */
#define HP_SPARSE 4U
/* From here on it pays to ask. */
#define HP_SPARSE_MIN (64 * HP_PAGE)

/* HP_SPARSE if that holds of the program's memory and is worth knowing, otherwise 0. */
unsigned hp_sparse_flag(uintptr_t low, uintptr_t high);

_Noreturn void hp_block_freed_twice(const void *block);

/* Takes a freed block from under the traces. If one has pinned it, this uses up the pin and
 * returns false. `released` is the mark to leave. */
static inline bool hp_mark_take(hp_mark *mark, uint8_t released)
{
    uint8_t seen = hp_load(mark);
    if ((seen & HP_STATE) == HP_FREED && atomic_compare_exchange_strong(mark, &seen, released))
        return true;
    if ((seen & HP_STATE) == HP_PINNED)
        hp_store(mark, (uint8_t)(seen - HP_PINNED + HP_FREED));
    return false;
}

#endif
