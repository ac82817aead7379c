/* The set of addresses and the side table, each against a plain array. */
#include <string.h>

#include "dice.h"
#include "support.h"
#include "sys/os.h"
#include "sys/set.h"
#include "sys/side_table.h"

enum { UNIVERSE = 4096 };

/* Sparse strides as well as dense ones, up to the highest address. */
static uintptr_t address_of(size_t index, unsigned shift)
{
    return (uintptr_t)index << shift;
}

TEST(the_set_agrees_with_an_array)
{
    static struct hp_set set;
    static bool model[UNIVERSE];
    dice_start();
    for (int round = 0; round < 300; round++) {
        unsigned shift = roll(48 - 12 + 1);
        size_t count = 0;
        for (size_t steps = roll_magnitude(13); steps; steps--) {
            size_t index = roll(UNIVERSE);
            assert_int_equal(hp_set_add(&set, address_of(index, shift)),
                             model[index] ? HP_SET_PRESENT : HP_SET_ADDED);
            count += !model[index];
            model[index] = true;
        }
        assert_int_equal(set.count, count);
        for (size_t index = 0; index < UNIVERSE; index++)
            assert_int_equal(hp_set_has(&set, address_of(index, shift)), model[index]);
        memset(model, 0, sizeof model);
        hp_set_clear(&set);
    }
}

TEST(no_key_comes_back_when_the_eras_wrap)
{
    static struct hp_set set;
    for (uintptr_t address = 0; address < 60; address++)
        hp_set_add(&set, address);
    for (unsigned clears = 0; clears < 140000; clears++) {
        hp_set_clear(&set);
        assert_int_equal(hp_set_add(&set, 1000), HP_SET_ADDED);
        for (uintptr_t address = 0; address < 60; address += 7)
            assert_false(hp_set_has(&set, address));
    }
}

static hp_mark *mark_of(struct hp_side_table *map, uintptr_t granule)
{
    uintptr_t address = granule * HP_GRANULE + roll(HP_GRANULE);
    return hp_side_table_ensure(map, address, 0) + hp_side_table_index(address);
}

/* The granules lie on both sides of the borders between regions, and at the very ends. */
TEST(the_side_table_has_one_mark_for_each_granule)
{
    enum { BORDERS = 16, SPAN = UNIVERSE / BORDERS };
    static uintptr_t granules[UNIVERSE];
    static uint8_t model[UNIVERSE];
    struct hp_side_table *map = hp_os_map(sizeof *map);
    dice_start();
    for (size_t border = 0; border < BORDERS; border++) {
        size_t region = border * (HP_REGIONS / BORDERS) + (border ? roll(1000) : 0);
        assert_null(hp_side_table_region(map, region * HP_REGION_BYTES));
        for (size_t i = 0; i < SPAN; i++)
            granules[border * SPAN + i] =
                (region * HP_REGION_MARKS + i - SPAN / 2) % (HP_REGIONS * HP_REGION_MARKS);
    }
    for (int step = 0; step < 100000; step++) {
        size_t index = roll(UNIVERSE);
        assert_int_equal(*mark_of(map, granules[index]), model[index]);
        *mark_of(map, granules[index]) = model[index] = roll(256);
    }
}

SUITE(tables, CASE(the_set_agrees_with_an_array), CASE(no_key_comes_back_when_the_eras_wrap),
      CASE(the_side_table_has_one_mark_for_each_granule))
