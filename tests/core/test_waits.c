/* Read sections, and the calls that wait: hp_synchronize and hp_barrier. */
#include <signal.h>
#include <sys/mman.h>

#include "reclaim/list.h"
#include "support.h"
#include "sys/os.h"

/* A call that must block is given this long to fail to. */
enum { A_WHILE = 30, FOR_EVER = 60000 };

static void synchronize(void *unused)
{
    (void)unused;
    hp_synchronize();
}

static void barrier(void *unused)
{
    (void)unused;
    hp_barrier();
}

TEST(the_outermost_section_counts)
{
    struct block *block = new_blocks(1);
    hp_read_lock();
    hp_read_lock();
    retire(block);
    assert_true(survives(block));
    hp_read_unlock();
    assert_true(survives(block));
    hp_read_unlock();
    assert_false(survives(block));
}

TEST(a_later_section_holds_nothing_back)
{
    struct block *block = new_blocks(1);
    struct actor *early = actor_start();
    actor_do(early, lock, NULL);
    retire(block);
    assert_true(survives(block));
    hp_read_lock();
    actor_do(early, unlock, NULL);
    assert_false(survives(block));
    hp_read_unlock();
    actor_stop(early);
}

/* The two loads of the first attempt are made to differ: the store between them faults, and the
 * handler changes the source. */
static struct block *blocks;
static struct block **source;
static void *slot_page;

static void change_source(int number)
{
    (void)number;
    mprotect(slot_page, 1, PROT_READ | PROT_WRITE);
    *source = &blocks[1];
}

ISOLATED_TEST(wait_free_protect_falls_back_to_a_section, NULL)
{
    struct block *pointer = blocks = new_blocks(2);
    source = &pointer;
    hold(NULL);
    slot_page = (void *)((uintptr_t)hp_abi_self & -(uintptr_t)getpagesize());
    sigaction(SIGSEGV, &(struct sigaction){.sa_handler = change_source}, NULL);
    CHECK(mprotect(slot_page, 1, PROT_READ) == 0);
    CHECK(hp_protect_wait_free(0, source) == &blocks[1]);
    source = NULL;
    retire_all(blocks, 2);
    CHECK(!survives(&blocks[0]) && survives(&blocks[1]));
}

TEST(synchronize_waits_for_sections_and_not_for_hazards)
{
    struct actor *waiter = actor_start();
    hold(new_blocks(1));
    hp_read_lock();
    actor_begin(waiter, synchronize, NULL);
    assert_false(actor_ends(waiter, A_WHILE));
    hp_read_unlock();
    assert_true(actor_ends(waiter, FOR_EVER));
    hp_clear(0);
    actor_stop(waiter);
}

TEST(synchronize_ends_while_sections_always_overlap)
{
    struct actor *waiter = actor_start(), *other = actor_start();
    hp_read_lock();
    actor_begin(waiter, synchronize, NULL);
    do {
        actor_do(other, lock, NULL);
        hp_read_unlock();
        hp_read_lock();
        actor_do(other, unlock, NULL);
    } while (!actor_ends(waiter, 1));
    hp_read_unlock();
    actor_stop(waiter);
    actor_stop(other);
}

TEST(a_barrier_waits_for_a_hazard)
{
    struct block *block = new_blocks(1);
    struct actor *waiter = actor_start();
    hold(block);
    retire(block);
    actor_begin(waiter, barrier, NULL);
    assert_false(actor_ends(waiter, A_WHILE));
    hp_clear(0);
    assert_true(actor_ends(waiter, FOR_EVER));
    assert_int_equal(block->releases, 1);
    actor_stop(waiter);
}

static void protect_and_pass_barrier(void *block)
{
    hold(block);
    hp_barrier();
    hp_clear(0);
}

/* The waiter's own hazard names a block that is retired only after the barrier has begun. */
TEST(a_barrier_ignores_a_later_block_that_it_holds)
{
    struct block *early = new_blocks(1), *late = new_blocks(1);
    struct actor *waiter = actor_start();
    unsigned generation = atomic_load(&hp_generation);
    hold(early);
    retire(early);
    actor_begin(waiter, protect_and_pass_barrier, late);
    while (atomic_load(&hp_generation) == generation)
        sched_yield();
    retire(late);
    assert_false(actor_ends(waiter, A_WHILE));
    hp_clear(0);
    assert_true(actor_ends(waiter, FOR_EVER));
    hp_barrier();
    assert_int_equal(early->releases + late->releases, 2);
    actor_stop(waiter);
}

static pthread_barrier_t meeting;

static void release_slowly(void *block)
{
    pthread_barrier_wait(&meeting);
    pthread_barrier_wait(&meeting);
    release(block);
}

static void reclaim_slowly(void *block)
{
    hp_retire(block, release_slowly);
    hp_reclaim();
}

TEST(only_a_barrier_waits_for_another_threads_callback)
{
    enum { COUNT = 30000 };
    struct block *block = new_blocks(1), *others = new_blocks(COUNT);
    struct actor *scanner = actor_start(), *waiter = actor_start();
    pthread_barrier_init(&meeting, NULL, 2);
    actor_begin(scanner, reclaim_slowly, block);
    pthread_barrier_wait(&meeting);
    actor_begin(waiter, barrier, NULL);
    assert_false(actor_ends(waiter, A_WHILE));
    retire_all(others, COUNT);
    while (released(others, COUNT) < COUNT)
        hp_reclaim();
    pthread_barrier_wait(&meeting);
    assert_true(actor_ends(waiter, FOR_EVER));
    assert_int_equal(block->releases, 1);
    assert_true(actor_ends(scanner, FOR_EVER));
    actor_stop(scanner);
    actor_stop(waiter);
}

static void pass_barriers(void)
{
    for (int i = 0; i < 10; i++) {
        struct block *mine = new_blocks(600);
        retire_all(mine, 600);
        hp_barrier();
        CHECK(released(mine, 600) == 600);
        hp_synchronize();
    }
}

TEST(barriers_end_beside_busy_writers)
{
    stress(40, pass_barriers);
}

SUITE(waits, CASE(the_outermost_section_counts), CASE(a_later_section_holds_nothing_back),
      CASE(wait_free_protect_falls_back_to_a_section),
      CASE(synchronize_waits_for_sections_and_not_for_hazards),
      CASE(synchronize_ends_while_sections_always_overlap), CASE(a_barrier_waits_for_a_hazard),
      CASE(a_barrier_ignores_a_later_block_that_it_holds),
      CASE(only_a_barrier_waits_for_another_threads_callback),
      CASE(barriers_end_beside_busy_writers))
