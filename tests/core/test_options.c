/* The HP_* settings: their spellings, their messages, and where they come from. */
#include <elf.h>
#include <signal.h>
#include <string.h>

#include "options/options.h"
#include "support.h"

HP_DEFAULT_OPTIONS(" HP_TRACE = 77 ;; HP_SAMPLE=5k;");

static struct hp_options options;
static char message[512];

static enum hp_verdict set(const char *setting)
{
    struct hp_text text = {.data = message, .capacity = sizeof message};
    message[0] = '\0';
    hp_options_reset(&options);
    return hp_options_set(&options, setting, strlen(setting), &text);
}

#define EXPECT(setting, field, value)                                                              \
    (assert_int_equal(set(setting), HP_OPTION_SET), assert_int_equal(options.field, value))

TEST(usual_spellings_are_accepted)
{
    EXPECT("HP_MODE= Explicit\t", mode, HP_MODE_EXPLICIT);
    EXPECT("HP_MODE=", mode, HP_MODE_AUTO);
    EXPECT("HP_FENCE=SEQ-CST", fence, HP_FENCE_SEQ_CST);
    EXPECT("HP_POISON=Yes", poison, true);
    EXPECT("HP_POISON=ON", poison, true);
    EXPECT("HP_POISON=false", poison, false);
    EXPECT("HP_TRACE=64k", trace, 65536);
    EXPECT("HP_TRACE=64 KiB", trace, 65536);
    EXPECT("HP_TRACE=1.5MB", trace, 3 << 19);
    EXPECT("HP_TRACE=0", trace, 0);
    EXPECT("HP_SAMPLE=off", sample, 0);
    EXPECT("HP_STATS=true", stats[0], '1');
    EXPECT("HP_STATS=no", stats[0], '\0');
    EXPECT("HP_STATS_INTERVAL=250ms", stats_interval, 250 * HP_MS);
    EXPECT("HP_STATS_INTERVAL=1.5", stats_interval, 1500 * HP_MS);
    EXPECT("HP_STATS_INTERVAL=2m", stats_interval, 120 * HP_SECOND);
    EXPECT("HP_STATS_SIGNAL=usr2", stats_signal, SIGUSR2);
    EXPECT("HP_STATS_SIGNAL=10", stats_signal, 10);
    EXPECT("HP_SIGNAL=SIGRTMIN+2", signal, SIGRTMIN + 2);
    EXPECT("HP_SIGNAL=rtmax-1", signal, SIGRTMAX - 1);
    EXPECT("HP_POOLS=ALL", whole_heap, true);
    EXPECT("HP_POOLS=registered", whole_heap, false);
    EXPECT("HP_POOLS=Size: 16 - 1k, lib:libFoo.so ,site:a::b,", selector_count, 3);
    assert_int_equal(options.selectors[0].min, 16);
    assert_int_equal(options.selectors[0].max, 1024);
    assert_string_equal(options.selectors[1].name, "libFoo.so");
    assert_string_equal(options.selectors[2].name, "a::b");
}

TEST(wrong_values_are_refused_by_name)
{
    static const char *const wrong[] = {
        "HP_MODE=autox",        "HP_POISON=2",          "HP_TRACE=-1",
        "HP_TRACE=1.5",         "HP_TRACE=16777216T",   "HP_TRACE=18446744073709551616",
        "HP_TRACE=k",           "HP_POOLS=,",           "HP_POOLS=size:16",
        "HP_POOLS=lib:",        "HP_POOLS=all,heap",    "HP_STATS_INTERVAL=0.5ms",
        "HP_STATS_SIGNAL=KILL", "HP_STATS_SIGNAL=SEGV", "HP_STATS_SIGNAL=33",
        "HP_SIGNAL=RTMIN+40",   "HP_SIGNAL=CONT",       "HP_SIGNAL=65",
    };
    for (size_t i = 0; i < hp_countof(wrong); i++) {
        assert_int_equal(set(wrong[i]), HP_OPTION_INVALID);
        assert_memory_equal(message, wrong[i], strcspn(wrong[i], "="));
        assert_non_null(strstr(message, "is not valid; use "));
    }
    set("HP_POOLS=size:64-16");
    assert_string_equal(message, "HP_POOLS: \"size:64-16\" has its minimum above its maximum; "
                                 "write size:16-64");
}

TEST(overlong_values_are_refused)
{
    char setting[2 * PATH_MAX];
    snprintf(setting, sizeof setting, "HP_STATS=/%0*d", PATH_MAX, 0);
    assert_int_equal(set(setting), HP_OPTION_INVALID);
    snprintf(setting, sizeof setting, "HP_POOLS=lib:%0300d", 0);
    assert_int_equal(set(setting), HP_OPTION_INVALID);
    char *end = stpcpy(setting, "HP_POOLS=");
    for (int i = 0; i <= HP_MAX_SELECTORS; i++)
        end = stpcpy(end, "lib:a,");
    assert_int_equal(set(setting), HP_OPTION_INVALID);
    assert_string_equal(message, "HP_POOLS: the list is too long; use at most 32 selectors");
}

TEST(only_near_misses_are_remarked_on)
{
    static const char *const near[] = {"HP_MDOE=1", "hp_mode=1", "HP_POOL=1", "HP_POISION=1"};
    static const char *const far[] = {"HP_PRINTER=1", "HPC_HOME=1", "HOME=/", "HP=1", "", "="};
    for (size_t i = 0; i < hp_countof(near); i++)
        assert_int_equal(set(near[i]), HP_OPTION_MISSPELT);
    for (size_t i = 0; i < hp_countof(far); i++)
        assert_int_equal(set(far[i]), HP_OPTION_FOREIGN);
}

SCENE(print_options)
{
    printf("%zu %zu", hp_options.trace, hp_options.sample);
}

TEST(a_wrong_value_stops_the_program_before_main)
{
    const struct outcome *outcome = play("print_options", "HP_MODE=fast\n\033[0m", NULL);
    expect_outcome(
        outcome, 2,
        "hpshim: HP_MODE: \"fast\\u000a\\u001b[0m\" is not valid; use full, auto, explicit or "
        "check\n");
    assert_string_equal(outcome->out, "");
    expect_outcome(play("print_options", "HP_SIGNAL=USR1", "HP_STATS_SIGNAL=10", NULL), 2,
                   "hpshim: HP_STATS_SIGNAL: it is the same as HP_SIGNAL; use two different "
                   "signals\n");
}

TEST(a_misspelt_name_only_warns)
{
    expect_outcome(play("print_options", "HP_STAT=1", NULL), 0,
                   "hpshim: HP_STAT is not a setting and is ignored; did you mean HP_STATS?\n");
}

TEST(the_environment_overrides_the_programs_defaults)
{
    assert_string_equal(play("print_options", NULL)->out, "77 5120");
    assert_string_equal(play("print_options", "HP_TRACE=3", NULL)->out, "3 5120");
}

/* Sets the flag where the kernel would, in the vector that follows the environment. */
ISOLATED_TEST(a_privileged_program_ignores_the_environment, "HP_TRACE=3", "HP_POISON=1", NULL)
{
    char **end = environ;
    while (*end++)
        ;
    for (Elf64_auxv_t *entry = (Elf64_auxv_t *)end; entry->a_type != AT_NULL; entry++)
        if (entry->a_type == AT_SECURE)
            entry->a_un.a_val = 1;
    CHECK(hp_options.trace == 3 && hp_options.poison);
    hp_options_load();
    CHECK(hp_options.trace == 77 && !hp_options.poison);
}

SUITE(options, CASE(usual_spellings_are_accepted), CASE(wrong_values_are_refused_by_name),
      CASE(overlong_values_are_refused), CASE(only_near_misses_are_remarked_on),
      CASE(a_wrong_value_stops_the_program_before_main), CASE(a_misspelt_name_only_warns),
      CASE(the_environment_overrides_the_programs_defaults),
      CASE(a_privileged_program_ignores_the_environment))
