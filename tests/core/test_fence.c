/* The fallback to real fences, by choice and under a seccomp filter that denies membarrier(). */
#include <errno.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "../deny.h"
#include "reclaim/fence.h"
#include "support.h"

static void deny_membarrier(void)
{
    CHECK(deny(SYS_membarrier));
}

static bool uses(const char *fence)
{
    return strcmp(hp_fence_name(), fence) == 0;
}

static void expect_real_fences(void *unused)
{
    hp_guard *guards[2 * HP_PAGE_GUARDS];
    hold(unused);
    CHECK(uses("seq_cst") && hp_abi_self->slow);
    for (size_t i = 0; i < hp_countof(guards); i++)
        CHECK((guards[i] = hp_guard_acquire())->slow);
    for (size_t i = 0; i < hp_countof(guards); i++)
        hp_guard_release(guards[i]);
}

ISOLATED_TEST(real_fences_can_be_chosen, "HP_FENCE=seq_cst", NULL)
{
    expect_real_fences(NULL);
    stress(200, NULL);
}

SCENE(start_denied)
{
    deny_membarrier();
    const struct outcome *outcome = play("real_fences_can_be_chosen", getenv("SETTING"), NULL);
    fputs(outcome->err, stderr);
    CHECK(outcome->status == 0);
}

TEST(denied_at_the_start)
{
    expect_outcome(play("start_denied", NULL), 0, "");
    expect_outcome(play("start_denied", "SETTING=HP_FENCE=membarrier", NULL), 0,
                   "hpshim: HP_FENCE: the kernel refuses membarrier, so readers use seq_cst "
                   "fences\n");
}

ISOLATED_TEST(denied_beside_busy_threads, NULL)
{
    CHECK(uses("membarrier"));
    stress(300, deny_membarrier);
    expect_real_fences(NULL);
}

static atomic_bool stop;

static void spin(void *unused)
{
    (void)unused;
    while (!stop)
        ;
}

ISOLATED_TEST(denied_beside_threads_that_never_call_again, NULL)
{
    struct block *blocks = new_blocks(3);
    struct actor *sleeper = actor_start(), *spinner = actor_start();
    actor_do(sleeper, hold, &blocks[0]);
    actor_do(spinner, hold, &blocks[1]);
    actor_begin(spinner, spin, NULL);
    deny_membarrier();
    CHECK(!hp_fence_heavy());
    retire_all(blocks, 3);
    CHECK(hp_reclaim() == 1 && blocks[2].releases == 1);
    actor_do(sleeper, expect_real_fences, NULL);
    in_new_thread(expect_real_fences, NULL);
    stop = true;
    CHECK(actor_ends(spinner, 60000));
    actor_stop(sleeper);
    actor_stop(spinner);
}

SUITE(fence, CASE(real_fences_can_be_chosen))
/* An emulator offers no seccomp. */
SUITE(seccomp, CASE(denied_at_the_start), CASE(denied_beside_busy_threads),
      CASE(denied_beside_threads_that_never_call_again))
