/* The heap's side table against a list of blocks. The table never touches a block, so these are
 * mere addresses. They come and go in one place, which leaves stale sizes and index entries. */
#include "dice.h"
#include "heap/marks.h"
#include "support.h"

enum { BLOCKS = 200, STEPS = 40000, PROBES = 8 };

/* Between two regions, far from where the kernel and mimalloc put anything. */
#define CENTRE ((uintptr_t)1 << 40)

static struct model {
    uintptr_t start;
    size_t size; /* 0 for none */
    uint8_t mark;
} blocks[BLOCKS];

static const struct model *overlapping(uintptr_t start, size_t size)
{
    for (const struct model *block = blocks; block < blocks + BLOCKS; block++)
        if (block->size && start < block->start + block->size && block->start < start + size)
            return block;
    return NULL;
}

static uintptr_t near(uintptr_t address, unsigned bits)
{
    return roll(2) ? address + roll_magnitude(bits) : address - roll_magnitude(bits);
}

static uintptr_t near_an_edge(unsigned bits)
{
    const struct model *block = &blocks[roll(BLOCKS)];
    return near(!block->size ? CENTRE : block->start + roll(2) * block->size, bits);
}

static void set_mark(struct model *block, unsigned mark)
{
    hp_store(hp_mark_at((void *)block->start), block->mark = (uint8_t)mark);
}

/* Sizes gather at powers of two, where a block changes from one index to the next. */
static void allocate(struct model *block)
{
    unsigned size_class = (unsigned)(1 + roll(HP_SMALL_CLASSES));
    size_t size = hp_class_size[size_class];
    if (roll(2)) {
        size_class = roll(2) ? HP_CLASS_LARGE : HP_CLASS_BORROWED;
        size_t power = (size_t)1 << (8 + roll(21));
        size = hp_max(power - 128 + (roll(2) ? roll(256) : roll(power)), HP_LARGE_MIN);
    }
    uintptr_t start = roll(4) ? near_an_edge(12) - roll(2) * size : near(CENTRE, 29);
    start -= start % (HP_GRANULE << (roll(4) ? 0 : roll(20)));
    if (overlapping(start, size))
        return;
    *block = (struct model){start, size, (uint8_t)(HP_LIVE | size_class)};
    if (size_class > HP_SMALL_CLASSES) {
        assert_true(hp_marks_add_large((void *)start, size, size_class, 0));
    } else {
        assert_true(hp_marks_cover(start, size, true));
        set_mark(block, block->mark);
    }
}

static void advance(struct model *block)
{
    unsigned state = block->mark & HP_STATE, rest = block->mark - state;
    if (state == HP_LIVE) {
        set_mark(block, (roll(2) ? HP_FREED : HP_PINNED) | rest);
        return;
    }
    assert_int_equal(hp_mark_take(hp_mark_at((void *)block->start), HP_RELEASED),
                     state == HP_FREED);
    block->mark = (uint8_t)(HP_FREED | rest);
    block->size = state == HP_FREED ? 0 : block->size;
}

static bool check(uintptr_t address)
{
    struct hp_block found;
    const struct model *expected = overlapping(address, 1);
    assert_int_equal(hp_marks_find(address, &found), expected != NULL);
    if (expected) {
        assert_int_equal(found.start, expected->start);
        assert_int_equal(found.size, expected->size);
        assert_int_equal(found.seen, expected->mark);
        assert_true(hp_extent_holds(&hp_marks_extent, address));
    }
    return expected;
}

TEST(every_address_resolves_to_the_block_that_holds_it)
{
    size_t hits = 0;
    dice_start();
    for (int step = 0; step < STEPS; step++) {
        struct model *block = &blocks[roll(BLOCKS)];
        if (block->size)
            advance(block);
        else
            allocate(block);
        for (int probe = 0; probe < PROBES; probe++) {
            hits += check(near_an_edge(probe % 2 ? 12 : 28));
            check(block->start + roll(block->size + 1));
        }
    }
    assert_in_range(hits, STEPS, (PROBES - 1) * STEPS);
}

TEST(a_size_gets_the_smallest_class_that_fits)
{
    for (size_t size = 1; size <= HP_SMALL_MAX; size++) {
        unsigned size_class = hp_class_of(size);
        assert_in_range(size, hp_class_size[size_class - 1] + 1U, hp_class_size[size_class]);
    }
}

SUITE(marks, CASE(every_address_resolves_to_the_block_that_holds_it),
      CASE(a_size_gets_the_smallest_class_that_fits))
