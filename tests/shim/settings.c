/* Settings, as a preloaded program meets them. Linked with -lhpshim, for AT_SECURE. */
#include <sys/auxv.h>

#include "hp.h"
#include "victim.h"

HP_DEFAULT_OPTIONS("HP_MODE=explicit");

static void compiled_in_default(void)
{
    test_holder(hold_busy);
}

static void starts(void)
{
    churn(1);
}

static void loose_spellings(void)
{
    if (!restarted()) {
        setenv("HP_MODE", "  AUTO ", 1);
        setenv("HP_POOLS", " Size:16-64 , size: 1KiB - 64k", 1);
        setenv("HP_POISON", "Yes", 1);
        restart();
    }
    long before = statistic("retired");
    for (int i = 0; i < 100; i++) {
        free(malloc(64 * KIB));
        free(malloc(64 * KIB + 1));
    }
    EXPECT((statistic("retired") - before) / 100 == 1);
    test_holder(hold_blocked);
}

/* The kernel sets AT_SECURE when the real and the effective group differ. */
static void ignored_when_privileged(void)
{
    if (!restarted()) {
        REQUIRE(setregid(getegid() + 1, getegid()) == 0);
        setenv("HP_MODE", "nonsense", 1);
        setenv("HP_STATS", "1", 1);
        restart();
    }
    EXPECT(getauxval(AT_SECURE) && hp_shim_active());
}

#define REFUSED(name, value, hint)                                                                 \
    CASE(starts, .env = name "=" value, .says = "hpshim: " name ": *" hint "*", .status = 2)

const struct test tests[] = {
    CASE(compiled_in_default, .status = EXIT_OVERWRITTEN),
    CASE(compiled_in_default, .env = "HP_MODE=Auto"),
    CASE(loose_spellings),
    CASE(ignored_when_privileged, .env = "LD_PRELOAD="),
    REFUSED("HP_MODE", "fast", "auto, explicit or check"),
    REFUSED("HP_POOLS", "size:64-16", "size:16-64"),
    REFUSED("HP_POOLS", "some", "registered"),
    REFUSED("HP_POISON", "2", "1"),
    REFUSED("HP_FENCE", "none", "seq_cst"),
    REFUSED("HP_TRACE", "-1", "0"),
    REFUSED("HP_SIGNAL", "KILL", "signal"),
    CASE(starts, .env = "HP_POISN=1", .says = "hpshim: HP_POISN*HP_POISON*"),
    CASE(starts, .env = "HP_PRINTER=1"),
    {0},
};
