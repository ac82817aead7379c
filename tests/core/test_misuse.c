/* Each misuse stops the program with SIGABRT and one line. */
#include <signal.h>

#include "support.h"

/* The core never looks inside a block, so a fixed address makes the messages exact. */
#define BLOCK ((void *)0x1230)

#define MISUSE(name, message)                                                                      \
    TEST(name)                                                                                     \
    {                                                                                              \
        expect_outcome(play(#name, NULL), -SIGABRT, "hpshim: " message "\n");                      \
    }                                                                                              \
    SCENE(name)

#define BAD_SLOT(slot) "slot " #slot " is out of range; use 0 to 7, or a guard for more"
#define TWICE "hp_retire: double retire of 0x1230; it is already waiting to be reclaimed"
#define NO_SECTION "hp_read_unlock: this thread is not inside a read section"
#define IN_SECTION                                                                                 \
    ": called inside a read section, so it would wait for itself; call hp_read_unlock first"
#define IN_CALLBACK ": called from a reclaim callback, which must not wait; call it outside"

static void *source;

MISUSE(protect_beyond_the_slots, BAD_SLOT(8))
{
    (void)hp_protect(HP_SLOTS, &source);
}

MISUSE(try_beyond_the_slots, BAD_SLOT(9))
{
    (void)hp_try_protect(9, &source, &source);
}

MISUSE(wait_free_beyond_the_slots, BAD_SLOT(10))
{
    (void)hp_protect_wait_free(10, &source);
}

MISUSE(set_beyond_the_slots, BAD_SLOT(11))
{
    hp_set(11, NULL);
}

MISUSE(clear_a_negative_slot, BAD_SLOT(4294967295))
{
    hp_clear((unsigned)-1);
}

MISUSE(retire_twice, TWICE)
{
    retire(BLOCK);
    retire(BLOCK);
}

MISUSE(retire_in_two_threads_with_a_scan_between, TWICE)
{
    hold(BLOCK);
    in_new_thread(retire, BLOCK);
    hp_reclaim();
    retire(BLOCK);
}

MISUSE(retire_without_a_callback,
       "hp_retire: the callback for 0x1230 is NULL; pass free or a function of yours")
{
    hp_retire(BLOCK, NULL);
}

MISUSE(unlock_first, NO_SECTION)
{
    hp_read_unlock();
}

MISUSE(unlock_twice, NO_SECTION)
{
    hp_read_lock();
    hp_read_unlock();
    hp_read_unlock();
}

MISUSE(synchronize_in_a_section, "hp_synchronize" IN_SECTION)
{
    hp_read_lock();
    hp_synchronize();
}

MISUSE(barrier_in_a_section, "hp_barrier" IN_SECTION)
{
    hp_read_lock();
    hp_barrier();
}

static void call(void *function)
{
    ((void (*)(void))function)();
}

MISUSE(synchronize_in_a_callback, "hp_synchronize" IN_CALLBACK)
{
    hp_retire((void *)hp_synchronize, call);
    hp_reclaim();
}

MISUSE(barrier_in_a_callback, "hp_barrier" IN_CALLBACK)
{
    hp_retire((void *)hp_barrier, call);
    hp_reclaim();
}

MISUSE(barrier_behind_an_own_hazard,
       "hp_barrier: slot 0 of the calling thread protects the retired block 0x1230, so it would "
       "wait for itself; call hp_clear first")
{
    hold(BLOCK);
    retire(BLOCK);
    hp_barrier();
}

static void release_after_the_warning(void *guard)
{
    while (lseek(STDERR_FILENO, 0, SEEK_CUR) == 0)
        usleep(10000);
    hp_guard_release(guard);
}

static void expect_block(void *block)
{
    CHECK(block == BLOCK);
}

SCENE(barrier_behind_a_guard)
{
    hp_guard *guard = hp_guard_acquire();
    hp_guard_set(guard, BLOCK);
    hp_retire(BLOCK, expect_block);
    actor_begin(actor_start(), release_after_the_warning, guard);
    hp_barrier();
}

TEST(a_barrier_behind_an_own_guard_only_warns)
{
    expect_outcome(play("barrier_behind_a_guard", NULL), 0,
                   "hpshim: hp_barrier: still waiting for 0x1230, which a guard of the calling "
                   "thread protects; release the guard first\n");
}

SUITE(misuse, CASE(a_barrier_behind_an_own_guard_only_warns), CASE(protect_beyond_the_slots),
      CASE(try_beyond_the_slots), CASE(wait_free_beyond_the_slots), CASE(set_beyond_the_slots),
      CASE(clear_a_negative_slot), CASE(retire_twice),
      CASE(retire_in_two_threads_with_a_scan_between), CASE(retire_without_a_callback),
      CASE(unlock_first), CASE(unlock_twice), CASE(synchronize_in_a_section),
      CASE(barrier_in_a_section), CASE(synchronize_in_a_callback), CASE(barrier_in_a_callback),
      CASE(barrier_behind_an_own_hazard))
