/* Retire lists against a model. Threads take turns to retire, protect, enter sections, reclaim and
 * exit. Each release must be one that the model allows, and hp_reclaim must leave nothing else. */
#include "dice.h"
#include "support.h"

enum { THREADS = 4, GUARDS = 70, BLOCKS = 1 << 14, STEPS = 6000 };

/* The model. Time counts retirements. */
static struct {
    _Alignas(16) uint64_t retired_at; /* 0 while the block is live */
    unsigned hazards;
} blocks[BLOCKS];
static uint64_t now = 1, pending, releases;
static struct reader {
    struct actor *actor;
    size_t slots[HP_SLOTS]; /* block 0 is never retired, and stands for none */
    unsigned depth;
    uint64_t section;
} readers[THREADS];
static struct {
    hp_guard *guard;
    size_t block;
} guards[GUARDS];

static bool is_protected(size_t block)
{
    for (size_t i = 0; i < THREADS; i++)
        if (readers[i].depth && readers[i].section <= blocks[block].retired_at)
            return true;
    return blocks[block].hazards;
}

static void retire_block(size_t block);

static void check_release(void *address)
{
    size_t block = (size_t)((char *)address - (char *)blocks) / sizeof blocks[0];
    CHECK(blocks[block].retired_at && !is_protected(block));
    blocks[block].retired_at = 0;
    pending--;
    releases++;
    /* Never the same block again, which would ask for a later call. */
    size_t child = roll(8 * BLOCKS);
    if (child < BLOCKS && child != block)
        retire_block(child);
}

static void retire_block(size_t block)
{
    if (!block || blocks[block].retired_at)
        return;
    blocks[block].retired_at = now++;
    pending++;
    hp_retire_sized(&blocks[block], roll(50) ? 0 : roll(1 << 16), check_release);
}

static void name(size_t *hazard, size_t block)
{
    blocks[*hazard].hazards--;
    blocks[ *hazard = block].hazards++;
}

/* Returns a tagged pointer to a block that is not retired. */
static void *pick(size_t *hazard)
{
    size_t block = roll(BLOCKS);
    name(hazard, blocks[block].retired_at ? 0 : block);
    return (void *)((uintptr_t)&blocks[*hazard] | roll(8) | roll(1 << 16) << 48);
}

static void toggle_guard(size_t i)
{
    if (guards[i].guard) {
        hp_guard_release(guards[i].guard);
        guards[i].guard = NULL;
        name(&guards[i].block, 0);
        return;
    }
    void *source = pick(&guards[i].block);
    guards[i].guard = hp_guard_acquire();
    (void)hp_guard_protect(guards[i].guard, &source);
}

/* A section holds back whole chunks, so only without one is the outcome exact. */
static void reclaim(void)
{
    uint64_t before = releases;
    size_t count = hp_reclaim();
    CHECK(count == releases - before);
    for (size_t i = 0; i < THREADS; i++)
        if (readers[i].depth)
            return;
    for (size_t block = 1; block < BLOCKS; block++)
        CHECK(!blocks[block].retired_at || is_protected(block));
}

static void take_turn(void *argument)
{
    struct reader *self = argument;
    unsigned choice = roll(100), slot = roll(HP_SLOTS);
    if (choice < 30) {
        for (size_t count = roll_magnitude(13); count; count--)
            retire_block(roll(BLOCKS));
    } else if (choice < 50) {
        void *source = pick(&self->slots[slot]);
        (void)hp_protect(slot, &source);
    } else if (choice < 60) {
        name(&self->slots[slot], self->slots[roll(HP_SLOTS)]);
        hp_set(slot, &blocks[self->slots[slot]]);
    } else if (choice < 80) {
        toggle_guard(roll(GUARDS));
    } else if (choice < 83) {
        self->section = self->depth++ ? self->section : now;
        hp_read_lock();
    } else if (choice < 96 && self->depth) {
        self->depth--;
        hp_read_unlock();
    } else if (choice >= 96) {
        reclaim();
    }
}

static void end_thread(struct reader *reader)
{
    actor_stop(reader->actor);
    reader->depth = 0;
    for (size_t slot = 0; slot < HP_SLOTS; slot++)
        name(&reader->slots[slot], 0);
}

TEST(lists_release_what_the_model_allows_and_no_more)
{
    dice_start();
    for (size_t i = 0; i < THREADS; i++)
        readers[i].actor = actor_start();
    for (int step = 0; step < STEPS; step++) {
        struct reader *reader = &readers[roll(1 + roll(THREADS))];
        actor_do(reader->actor, take_turn, reader);
        if (roll(100) == 0) {
            end_thread(reader);
            reader->actor = actor_start();
        }
        assert_int_equal(stats().pending, pending);
        assert_int_equal(stats().reclaimed, releases);
    }
    for (size_t i = 0; i < THREADS; i++)
        end_thread(&readers[i]);
    for (size_t i = 0; i < GUARDS; i++)
        if (guards[i].guard)
            toggle_guard(i);
    reclaim();
    assert_int_equal(pending, 0);
    assert_true(releases > BLOCKS);
}

SUITE(lists, CASE(lists_release_what_the_model_allows_and_no_more))
