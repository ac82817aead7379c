/* Registered pools against a model. They are registered and destroyed at random in one area, so
 * their records and marks are used again, while blocks are looked up, protected and freed. */
#include <errno.h>

#include "dice.h"
#include "heap/block.h"
#include "hp_pool.h"
#include "support.h"

/* The model knows of no hazard but slots. */
HP_DEFAULT_OPTIONS("HP_MODE=explicit");

enum { AREA = 1 << 16, POOLS = 12, STEPS = 60000 };

static char *area;
static bool freed[AREA]; /* at the offset of a block's start */
static size_t slots[HP_SLOTS], releases;
static struct model {
    hp_pool *pool;
    size_t base, length, block_size;
} pools[POOLS];

/* The first and the last byte of the area are in no pool, so a slot of 0 protects nothing. */
static const struct model *overlapping(size_t offset, size_t length)
{
    for (const struct model *model = pools; model < pools + POOLS; model++)
        if (model->pool && offset < model->base + model->length && model->base < offset + length)
            return model;
    return NULL;
}

static size_t start_of(const struct model *model, size_t offset)
{
    return offset - (offset - model->base) % model->block_size;
}

static bool is_protected(size_t offset, size_t length)
{
    for (size_t slot = 0; slot < HP_SLOTS; slot++)
        if (slots[slot] - offset < length)
            return true;
    return false;
}

static void take_back(void *block, void *context)
{
    size_t offset = (size_t)((char *)block - area);
    const struct model *model = context;
    CHECK(overlapping(offset, 1) == model && freed[offset]);
    CHECK(!is_protected(offset, model->block_size));
    freed[offset] = false;
    releases++;
}

static void register_pool(struct model *model)
{
    const struct model *neighbour = &pools[roll(POOLS)];
    size_t block_size = 1 + roll_magnitude(10), length = block_size + roll_magnitude(14);
    size_t whole = length - length % block_size, base = roll(AREA);
    if (roll(2)) /* touching, or one byte off either way */
        base = neighbour->base + (roll(2) ? neighbour->length : -whole) + roll(3) - 1;
    if (base - 1 >= AREA - 1 || base + length >= AREA)
        return;
    hp_pool *pool = hp_pool_register("model", area + base, length, block_size, take_back, model);
    assert_int_equal(pool ? 0 : errno, overlapping(base, whole) ? EEXIST : 0);
    *model = (struct model){pool, base, whole, block_size};
}

static void destroy_pool(struct model *model)
{
    assert_int_equal(hp_pool_destroy(model->pool) ? errno : 0,
                     is_protected(model->base, model->length) ? EBUSY : 0);
    if (is_protected(model->base, model->length))
        return;
    assert_null(memchr(&freed[model->base], true, model->length));
    model->pool = NULL;
}

static void look_up(size_t offset)
{
    struct hp_block found;
    const struct model *model = overlapping(offset, 1);
    assert_int_equal(hp_block_find((uintptr_t)area + offset, &found), model != NULL);
    if (!model)
        return;
    assert_ptr_equal(found.pool, model->pool);
    assert_ptr_equal(found.start, area + start_of(model, offset));
    assert_int_equal(found.size, model->block_size);
    assert_int_equal(found.seen == HP_FREED, freed[start_of(model, offset)]);
}

static void reclaim(void)
{
    hp_reclaim();
    for (const struct model *model = pools; model < pools + POOLS; model++)
        for (size_t at = 0; model->pool && at < model->length; at += model->block_size)
            assert_true(!freed[model->base + at] ||
                        is_protected(model->base + at, model->block_size));
}

static void use(struct model *model)
{
    size_t choice = roll(100), slot = roll(HP_SLOTS);
    size_t offset = model->base + roll(model->length), start = start_of(model, offset);
    if (choice < 3) {
        destroy_pool(model);
    } else if (choice < 6) {
        reclaim();
    } else if (choice < 20) {
        hp_clear((unsigned)slot);
        slots[slot] = 0;
    } else if (!freed[start]) {
        if (choice < 40) {
            slots[slot] = offset;
            hp_set((unsigned)slot, (void *)((uintptr_t)area + offset + (roll(4) << 62)));
        }
        if (choice >= 30) {
            freed[start] = true;
            free(area + start);
        }
    }
}

TEST(pools_find_and_release_what_the_model_says)
{
    area = (char *)new_blocks(AREA / sizeof(struct block));
    dice_start();
    for (int step = 0; step < STEPS; step++) {
        struct model *model = &pools[roll(POOLS)];
        if (model->pool)
            use(model);
        else
            register_pool(model);
        look_up(roll(AREA));
        look_up((model->base + roll(2) * model->length - roll(2)) % AREA);
    }
    assert_true(releases > STEPS / 4);
}

SUITE(pools, CASE(pools_find_and_release_what_the_model_says))
