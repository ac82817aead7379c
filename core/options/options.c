/* The table of variables, and what each accepts. */
#include "options.h"

#include <signal.h>

#include "parse.h"

const char *const hp_mode_names[] = {"auto", "explicit", "check", "full", NULL};

/* A setter that fails may put its own reason in `why`. */
typedef bool setter(struct hp_options *options, struct hp_span value, struct hp_text *why);

#define SETTER(name)                                                                               \
    static bool name(struct hp_options *options, struct hp_span value,                             \
                     __attribute__((unused)) struct hp_text *why)

static bool copy_span(char *to, size_t size, struct hp_span span)
{
    return span.length < size && hp_format(to, size, "%.*s", (int)span.length, span.at);
}

static bool is_off(struct hp_span value)
{
    bool flag;
    return hp_span_is(value, "none") || (hp_parse_flag(value, &flag) && !flag);
}

SETTER(set_mode)
{
    return hp_parse_choice(value, hp_mode_names, &options->mode);
}

SETTER(set_fence)
{
    static const char *const names[] = {"auto", "membarrier", "seq_cst", NULL};
    return hp_parse_choice(value, names, &options->fence);
}

SETTER(set_poison)
{
    return hp_parse_flag(value, &options->poison);
}

SETTER(set_background)
{
    return hp_parse_flag(value, &options->background);
}

SETTER(set_trace)
{
    options->trace = HP_TRACE_AUTO;
    return hp_span_is(value, "auto") || hp_parse_size(value, &options->trace);
}

SETTER(set_sample)
{
    options->sample = 0;
    return is_off(value) || hp_parse_size(value, &options->sample);
}

SETTER(set_stats)
{
    bool flag;
    if (is_off(value))
        value.length = 0;
    else if (hp_parse_flag(value, &flag) || hp_span_is(value, "stderr"))
        value = (struct hp_span){HP_STATS_STDERR, strlen(HP_STATS_STDERR)};
    return copy_span(options->stats, sizeof options->stats, value);
}

SETTER(set_stats_interval)
{
    uint64_t *interval = &options->stats_interval;
    *interval = 0;
    return is_off(value) ||
           (hp_parse_duration(value, interval) && (!*interval || *interval >= HP_MS));
}

/* A signal that can be caught, that no fault raises and that glibc has not taken. */
static bool parse_spare_signal(struct hp_span value, int *number)
{
    static const int unfit[] = {SIGKILL, SIGSTOP, SIGSEGV, SIGBUS, SIGILL,
                                SIGFPE,  SIGTRAP, SIGABRT, SIGSYS};
    if (!hp_parse_signal(value, number) || (*number > SIGSYS && *number < SIGRTMIN))
        return false;
    for (size_t i = 0; i < hp_countof(unfit); i++)
        if (*number == unfit[i])
            return false;
    return true;
}

SETTER(set_stats_signal)
{
    options->stats_signal = 0;
    return is_off(value) || parse_spare_signal(value, &options->stats_signal);
}

/* Sending a signal of job control cancels others, or wakes the process. */
SETTER(set_signal)
{
    int *number = &options->signal;
    *number = 0;
    return hp_span_is(value, "auto") ||
           (parse_spare_signal(value, number) && (*number < SIGCHLD || *number > SIGTTOU));
}

static bool parse_size_range(struct hp_selector *selector, struct hp_span item,
                             struct hp_span range, struct hp_text *why)
{
    struct hp_span min = hp_span_cut(&range, '-');
    if (!range.at || !hp_parse_size(min, &selector->min) || !hp_parse_size(range, &selector->max))
        return false;
    if (selector->min > selector->max)
        hp_text_add(why, "\"%.*s\" has its minimum above its maximum; write size:%.*s-%.*s",
                    HP_SPAN(item), HP_SPAN(hp_span_trim(range)), HP_SPAN(min));
    return selector->min <= selector->max;
}

static bool add_selector(struct hp_options *options, struct hp_span item, struct hp_text *why)
{
    static const char *const kinds[] = {"size", "lib", "site", NULL};
    struct hp_span rest = item;
    unsigned kind;
    if (!hp_parse_choice(hp_span_cut(&rest, ':'), kinds, &kind) || !rest.at)
        return false;
    if (options->selector_count == HP_MAX_SELECTORS) {
        hp_text_add(why, "the list is too long; use at most %d selectors", HP_MAX_SELECTORS);
        return false;
    }
    struct hp_selector *selector = &options->selectors[options->selector_count++];
    selector->kind = (enum hp_selector_kind)kind;
    rest = hp_span_trim(rest);
    if (kind == HP_SELECT_SIZE)
        return parse_size_range(selector, item, rest, why);
    return rest.length && copy_span(selector->name, sizeof selector->name, rest);
}

SETTER(set_pools)
{
    bool any = false;
    options->whole_heap = false;
    options->selector_count = 0;
    while (value.at) {
        struct hp_span item = hp_span_cut(&value, ',');
        any |= item.length != 0;
        if (hp_span_is(item, "all"))
            options->whole_heap = true;
        else if (item.length && !hp_span_is(item, "registered") &&
                 !add_selector(options, item, why))
            return false;
    }
    return any;
}

#define A_FLAG "1 or 0 (yes or no, on or off, true or false)"
#define A_SIGNAL "a signal that is free to catch, such as USR2, SIGRTMIN+1 or 12"

static const struct variable {
    const char *name;
    setter *set;
    const char *accepted;
} variables[] = {
    {"HP_MODE", set_mode, "full, auto, explicit or check"},
    {"HP_POOLS", set_pools,
     "all, registered, or a comma list of size:MIN-MAX, lib:NAME and site:FUNCTION"},
    {"HP_STATS", set_stats, "0, 1 for standard error, or a path"},
    {"HP_STATS_INTERVAL", set_stats_interval, "a time from 1ms up, such as 250ms, 1.5s or 2m"},
    {"HP_STATS_SIGNAL", set_stats_signal, A_SIGNAL},
    {"HP_POISON", set_poison, A_FLAG},
    {"HP_BACKGROUND", set_background, A_FLAG},
    {"HP_FENCE", set_fence, "auto, membarrier or seq_cst"},
    {"HP_TRACE", set_trace, "auto, a number of blocks such as 1024 or 64k, or 0 for no limit"},
    {"HP_SIGNAL", set_signal, "auto, or " A_SIGNAL},
    {"HP_SAMPLE", set_sample, "N to sample one allocation in N, or 0 for none"},
};

void hp_options_reset(struct hp_options *options)
{
    memset(options, 0, offsetof(struct hp_options, stats) + 1);
    options->selector_count = 0;
    options->whole_heap = true;
    options->trace = HP_TRACE_AUTO;
}

/* Other software has HP_ variables too, so only a near miss is worth a word. */
static enum hp_verdict judge_unknown(struct hp_span name, struct hp_text *message)
{
    const char *nearest = NULL;
    size_t least = SIZE_MAX;
    if (name.length < 3 || !hp_span_is((struct hp_span){name.at, 2}, "hp"))
        return HP_OPTION_FOREIGN;
    for (size_t i = 0; i < hp_countof(variables); i++) {
        size_t distance = hp_span_distance(name, variables[i].name);
        if (distance < least && distance <= (strlen(variables[i].name) >= 9 ? 2 : 1)) {
            least = distance;
            nearest = variables[i].name;
        }
    }
    if (!nearest)
        return HP_OPTION_FOREIGN;
    hp_text_add(message, "%.*s is not a setting and is ignored; did you mean %s?", HP_SPAN(name),
                nearest);
    return HP_OPTION_MISSPELT;
}

enum hp_verdict hp_options_set(struct hp_options *options, const char *setting, size_t length,
                               struct hp_text *message)
{
    struct hp_span value = {setting, length}, name = hp_span_cut(&value, '=');
    for (const struct variable *v = variables; v < variables + hp_countof(variables); v++) {
        if (name.length != strlen(v->name) || memcmp(name.at, v->name, name.length) != 0)
            continue;
        /* An empty value is how shells say "unset". */
        value = hp_span_trim(value);
        if (!value.length)
            return HP_OPTION_SET;
        char reason[320] = "";
        if (v->set(options, value, &(struct hp_text){.data = reason, .capacity = sizeof reason}))
            return HP_OPTION_SET;
        if (reason[0])
            hp_text_add(message, "%s: %s", v->name, reason);
        else
            hp_text_add(message, "%s: \"%.*s\" is not valid; use %s", v->name, HP_SPAN(value),
                        v->accepted);
        return HP_OPTION_INVALID;
    }
    return judge_unknown(name, message);
}
