/* Explicit hazards hold back free(). Built three times: with libhp.so, libhp.a and libhpshim.so. */
#include "../statistics.h"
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

/* No thread has a pointer to these blocks, so only the interval keeps them. */
static void interval_holds_back_free(void)
{
    uint64_t before = stats().retired;
    hp_interval_begin();
    churn(BATCHES);
    hp_reclaim();
    EXPECT(stats().reclaimed <= before);
    hp_interval_end();
    hp_reclaim();
    EXPECT(stats().reclaimed > before + BATCHES / 2);
}

static int calls;

static void count_call(void *block)
{
    calls++;
}

static void births_and_cohorts_reach_the_shim(void)
{
    static long blocks[2];
    hp_cohort *cohort = hp_cohort_create();
    hp_interval_begin();
    hp_cohort_retire(cohort, &blocks[0], count_call);
    hp_reclaim();
    hp_retire_born(&blocks[1], hp_era_now(), count_call);
    hp_reclaim();
    EXPECT(calls == 1);
    hp_cohort_destroy(cohort);
    EXPECT(calls == 2);
}

static void one_core(void)
{
    uint64_t before = stats().retired;
    churn(1000);
    EXPECT(stats().retired == before + 1000);
    EXPECT(statistic("retired") >= (long)before + 1000);
}

const struct test tests[] = {
    CASE(slot_holds_back_free, .env = "HP_MODE=explicit"),
    CASE(slot_holds_back_free),
    CASE(guard_holds_back_free, .env = "HP_MODE=explicit"),
    HOLDS(reclaim_in_auto_mode_honours_stacks),
    CASE(interval_holds_back_free),
    CASE(interval_holds_back_free, .env = "HP_MODE=explicit"),
    CASE(interval_holds_back_free, .env = "HP_MODE=full"),
    CASE(births_and_cohorts_reach_the_shim),
    CASE(one_core),
    {0},
};
