/* A libFuzzer target for the option parser. Each line of the input is one setting. */
#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "../check.h"
#include "options/options.h"
#include "options/parse.h"

static bool is_signal_or_none(int number)
{
    return number >= 0 && number <= SIGRTMAX && number != SIGKILL && number != SIGSEGV;
}

static void check_options(const struct hp_options *options)
{
    CHECK(options->mode <= HP_MODE_CHECK && options->fence <= HP_FENCE_SEQ_CST);
    CHECK(is_signal_or_none(options->signal) && is_signal_or_none(options->stats_signal));
    CHECK(!options->stats_interval || options->stats_interval >= HP_MS);
    CHECK(memchr(options->stats, 0, sizeof options->stats));
    CHECK(options->selector_count <= HP_MAX_SELECTORS);
    for (size_t i = 0; i < options->selector_count; i++) {
        const struct hp_selector *selector = &options->selectors[i];
        CHECK(selector->kind == HP_SELECT_SIZE
                  ? selector->min <= selector->max
                  : !!memchr(selector->name, 0, sizeof selector->name));
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct hp_options options;
    hp_options_reset(&options);
    for (struct hp_span rest = {(const char *)data, size}; rest.at;) {
        struct hp_span line = hp_span_cut(&rest, '\n');
        char buffer[480] = "";
        struct hp_text message = {.data = buffer, .capacity = sizeof buffer};
        enum hp_verdict verdict = hp_options_set(&options, line.at, line.length, &message);
        CHECK(!message.cut && (message.length != 0) == (verdict >= HP_OPTION_MISSPELT));
        if (verdict == HP_OPTION_INVALID)
            break; /* the program would stop here */
        check_options(&options);
    }
    return 0;
}
