/* HP_BACKGROUND: who runs the callbacks, and the thread's part in fork and exit. */
#include "reclaim/domain.h"
#include "support.h"
#include "sys/os.h"

#define ON "HP_BACKGROUND=1"

static _Thread_local size_t released_here;

static void release_here(void *block)
{
    released_here++;
    release(block);
}

static struct block *retire_many(size_t count)
{
    struct block *blocks = new_blocks(count);
    for (size_t i = 0; i < count; i++)
        hp_retire(&blocks[i], release_here);
    return blocks;
}

static void await_release(const struct block *blocks, size_t count)
{
    for (int naps = 0; released(blocks, count) < count; naps++)
        CHECK(naps < 12000 && usleep(5000) == 0);
}

/* The last few blocks fill no batch, and go too. */
static void expect_release_elsewhere(void)
{
    size_t count = 3 * hp_batch_blocks() + 5;
    await_release(retire_many(count), count);
    CHECK(released_here == 0);
}

ISOLATED_TEST(callbacks_run_on_the_thread_and_honour_hazards, ON, NULL)
{
    struct block *held = new_blocks(1);
    hold(held);
    retire(held);
    expect_release_elsewhere();
    CHECK(held->releases == 0);
    hp_clear(0);
    await_release(held, 1);
}

ISOLATED_TEST(no_thread_starts_unasked, NULL)
{
    size_t threads = hp_os_task_count();
    retire_many(2 * hp_batch_blocks());
    CHECK(released_here > 0 && hp_os_task_count() == threads && hp_helper_threads == 0);
}

static sem_t entered, may_return;

static void linger(void *block)
{
    sem_post(&entered);
    sem_wait(&may_return);
    release(block);
}

static struct block *stall_the_thread(void)
{
    struct block *block = new_blocks(1);
    sem_init(&entered, 0, 0);
    sem_init(&may_return, 0, 0);
    hp_retire(block, linger);
    sem_wait(&entered);
    return block;
}

ISOLATED_TEST(a_thread_scans_for_itself_only_when_far_ahead, ON, NULL)
{
    enum { COUNT = 20000, SIZE = 4096 };
    struct block *first = stall_the_thread(), *blocks = new_blocks(COUNT);
    for (size_t i = 0; i < COUNT; i++) {
        hp_retire_sized(&blocks[i], SIZE, release_here);
        CHECK(i * SIZE > 16 * HP_MIB || !released_here);
        CHECK((i + 1 - released_here) * SIZE <= 64 * HP_MIB);
    }
    CHECK(stats().peak_pending <= stats().bound);
    sem_post(&may_return);
    await_release(first, 1);
    await_release(blocks, COUNT);
    released_here = 0;
    expect_release_elsewhere();
}

ISOLATED_TEST(a_child_gets_a_thread_of_its_own, ON, NULL)
{
    stall_the_thread();
    CHECK(passes_in_child(expect_release_elsewhere));
    sem_post(&may_return);
}

static void retire_again(void *block)
{
    release(block);
    hp_retire(block, retire_again);
}

static struct block *restless;

static void expect_quiet(void)
{
    int before = restless->releases;
    usleep(250000);
    CHECK(restless->releases == before);
}

ISOLATED_TEST(callbacks_stop_before_exit_handlers_run, ON, NULL)
{
    hp_retire(restless = new_blocks(1), retire_again);
    atexit(expect_quiet);
    exit(0);
}

SCENE(leave_by_pthread_exit)
{
    alarm(60);
    pthread_exit(NULL);
}

TEST(the_process_ends_with_the_programs_last_thread)
{
    expect_outcome(play("leave_by_pthread_exit", ON, NULL), 0, "");
    expect_outcome(
        play("leave_by_pthread_exit", ON, "HP_STATS=/dev/null", "HP_STATS_INTERVAL=1h", NULL), 0,
        "");
}

ISOLATED_TEST(readers_are_safe_beside_the_thread, ON, NULL)
{
    stress(150, NULL);
}

SUITE(background, CASE(callbacks_run_on_the_thread_and_honour_hazards),
      CASE(no_thread_starts_unasked), CASE(a_thread_scans_for_itself_only_when_far_ahead),
      CASE(callbacks_stop_before_exit_handlers_run), CASE(readers_are_safe_beside_the_thread))
/* Neither ThreadSanitizer nor an emulator can take these. */
SUITE(background_life, CASE(a_child_gets_a_thread_of_its_own),
      CASE(the_process_ends_with_the_programs_last_thread))
