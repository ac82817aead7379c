/* Explicit hazards hold back free(). Built three times: with libhp.so, libhp.a and libhpshim.so. */
#include "hp.h"
#include "victim.h"

static NOINLINE void protect_victim(void)
{
    hp_protect(3, &victim);
}

HOLDER(slot_holds_back_free)
{
    EXPECT(hp_shim_active());
    protect_victim();
    stay_blocked();
    hp_clear(3);
}

HOLDER(guard_holds_back_free)
{
    hp_guard *guard = hp_guard_acquire();
    hp_guard_protect(guard, &victim);
    stay_blocked();
    hp_guard_release(guard);
}

static void retire_victim(void)
{
    hp_retire(victim, free);
}

static void reclaim_in_auto_mode_honours_stacks(void)
{
    plant(VICTIM_SIZE);
    HOLDING_ON_STACK((elsewhere(retire_victim), hp_reclaim(), expect_survival()));
    hp_reclaim();
    expect_release();
}

static hp_stats stats(void)
{
    hp_stats now;
    hp_stats_get(&now, sizeof now);
    return now;
}

static void one_core(void)
{
    uint64_t before = stats().retired;
    churn(1000);
    EXPECT(stats().retired == before + 1000);
    EXPECT(statistic("retired") >= (long)before + 1000);
}

static void stall(void)
{
    protect_victim();
    stage = HOLDING;
    for (;;)
        pause();
}

static void free_five_million(void)
{
    churn(5000000);
}

static void stalled_reader_stays_within_the_bound(void)
{
    plant(VICTIM_SIZE);
    spawn(stall);
    await_stage(HOLDING);
    free_victim();
    pthread_t other = spawn(free_five_million);
    free_five_million();
    join(other);
    long peak = statistic("peak_pending"), bound = statistic("bound");
    printf("  retired=%ld peak_pending=%ld bound=%ld\n", statistic("retired"), peak, bound);
    EXPECT(statistic("retired") > 10000000 && peak <= bound && victim_intact());
}

const struct test tests[] = {
    CASE(slot_holds_back_free, .env = "HP_MODE=explicit"),
    CASE(slot_holds_back_free),
    CASE(guard_holds_back_free, .env = "HP_MODE=explicit"),
    HOLDS(reclaim_in_auto_mode_honours_stacks),
    CASE(one_core),
    CASE(stalled_reader_stays_within_the_bound, .env = "HP_MODE=explicit"),
    {0},
};
