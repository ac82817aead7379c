/* Parsers for the values of settings. They run before libc's constructor, so they use no locale. */
#include "parse.h"

#include <signal.h>

static bool is_space(char c)
{
    return c == ' ' || (c >= '\t' && c <= '\r');
}

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

static int fold(char c)
{
    return c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c == '-' ? '_' : c;
}

static struct hp_span skip(struct hp_span span, size_t count)
{
    return (struct hp_span){span.at + count, span.length - count};
}

struct hp_span hp_span_trim(struct hp_span span)
{
    while (span.length && is_space(span.at[0]))
        span = skip(span, 1);
    while (span.length && is_space(span.at[span.length - 1]))
        span.length--;
    return span;
}

struct hp_span hp_span_cut(struct hp_span *rest, char separator)
{
    struct hp_span first = *rest;
    const char *end = memchr(first.at, separator, first.length);
    if (end)
        first.length = (size_t)(end - first.at);
    *rest = end ? skip(*rest, first.length + 1) : (struct hp_span){0};
    return hp_span_trim(first);
}

static bool take_prefix(struct hp_span *span, const char *word)
{
    size_t length = strlen(word);
    if (length > span->length)
        return false;
    for (size_t i = 0; i < length; i++)
        if (fold(span->at[i]) != fold(word[i]))
            return false;
    *span = skip(*span, length);
    return true;
}

bool hp_span_is(struct hp_span span, const char *word)
{
    span = hp_span_trim(span);
    return take_prefix(&span, word) && !span.length;
}

/* Edit distance, in which swapping two neighbours is one slip. */
size_t hp_span_distance(struct hp_span span, const char *word)
{
    enum { LONGEST = 24 };
    size_t length = strlen(word), rows[3][LONGEST + 1] = {{0}};
    if (span.length > LONGEST || length > LONGEST)
        return SIZE_MAX;
    for (size_t i = 0; i <= span.length; i++) {
        size_t *row = rows[i % 3], *above = rows[(i + 2) % 3], *higher = rows[(i + 1) % 3];
        for (size_t j = 0; j <= length; j++) {
            row[j] = i + j;
            if (!i || !j)
                continue;
            bool same = fold(span.at[i - 1]) == fold(word[j - 1]);
            row[j] = hp_min(hp_min(above[j], row[j - 1]) + 1, above[j - 1] + !same);
            if (i > 1 && j > 1 && fold(span.at[i - 1]) == fold(word[j - 2]) &&
                fold(span.at[i - 2]) == fold(word[j - 1]))
                row[j] = hp_min(row[j], higher[j - 2] + 1);
        }
    }
    return rows[span.length % 3][length];
}

bool hp_parse_choice(struct hp_span span, const char *const *words, unsigned *index)
{
    for (unsigned i = 0; words[i]; i++) {
        if (hp_span_is(span, words[i])) {
            *index = i;
            return true;
        }
    }
    return false;
}

bool hp_parse_flag(struct hp_span span, bool *value)
{
    static const char *const words[] = {"0",    "1", "no", "yes",      "off",     "on", "false",
                                        "true", "n", "y",  "disabled", "enabled", NULL};
    unsigned index;
    if (!hp_parse_choice(span, words, &index))
        return false;
    *value = index % 2;
    return true;
}

struct unit {
    const char *name;
    uint64_t factor;
};

/* A decimal number, perhaps with a fraction, times one of `units`. The product must be whole. */
static bool parse_quantity(struct hp_span span, const struct unit *units, uint64_t *value)
{
    uint64_t digits = 0, divisor = 1;
    bool any = false, point = false;
    for (span = hp_span_trim(span); span.length; span = skip(span, 1)) {
        if (span.at[0] == '.' && !point) {
            point = true;
            continue;
        }
        if (!is_digit(span.at[0]))
            break;
        any = true;
        if (__builtin_mul_overflow(digits, 10, &digits) ||
            __builtin_add_overflow(digits, (uint64_t)(span.at[0] - '0'), &digits) ||
            (point && __builtin_mul_overflow(divisor, 10, &divisor)))
            return false;
    }
    while (units->name && !hp_span_is(span, units->name))
        units++;
    if (!any || !units->name || __builtin_mul_overflow(digits, units->factor, &digits) ||
        digits % divisor)
        return false;
    *value = digits / divisor;
    return true;
}

#define BINARY(letter, shift)                                                                      \
    {letter, UINT64_C(1) << (shift)}, {letter "b", UINT64_C(1) << (shift)},                        \
    {                                                                                              \
        letter "ib", UINT64_C(1) << (shift)                                                        \
    }

bool hp_parse_size(struct hp_span span, size_t *value)
{
    static const struct unit units[] = {
        {"", 1}, {"b", 1}, BINARY("k", 10), BINARY("m", 20), BINARY("g", 30), BINARY("t", 40), {0}};
    return parse_quantity(span, units, value);
}

bool hp_parse_duration(struct hp_span span, uint64_t *ns)
{
    static const struct unit units[] = {
        {"", HP_SECOND},       {"ms", HP_MS},           {"s", HP_SECOND},        {"sec", HP_SECOND},
        {"m", 60 * HP_SECOND}, {"min", 60 * HP_SECOND}, {"h", 3600 * HP_SECOND}, {0}};
    return parse_quantity(span, units, ns);
}

static bool parse_below_nsig(struct hp_span span, int *number)
{
    static const struct unit none[] = {{"", 1}, {0}};
    uint64_t value;
    if (!parse_quantity(span, none, &value) || value >= NSIG)
        return false;
    *number = (int)value;
    return true;
}

static bool parse_real_time(struct hp_span rest, int base, const char *sign, int *number)
{
    int offset = 0;
    rest = hp_span_trim(rest);
    if (rest.length && !(take_prefix(&rest, sign) && parse_below_nsig(rest, &offset)))
        return false;
    *number = base == SIGRTMIN ? base + offset : base - offset;
    return *number >= SIGRTMIN && *number <= SIGRTMAX;
}

bool hp_parse_signal(struct hp_span span, int *number)
{
    static const char names[][7] = {
        "HUP",  "INT",  "QUIT", "ILL",    "TRAP",   "ABRT",  "BUS",  "FPE",  "KILL", "USR1", "SEGV",
        "USR2", "PIPE", "ALRM", "TERM",   "STKFLT", "CHLD",  "CONT", "STOP", "TSTP", "TTIN", "TTOU",
        "URG",  "XCPU", "XFSZ", "VTALRM", "PROF",   "WINCH", "POLL", "PWR",  "SYS"};
    span = hp_span_trim(span);
    take_prefix(&span, "sig");
    if (take_prefix(&span, "rtmin"))
        return parse_real_time(span, SIGRTMIN, "+", number);
    if (take_prefix(&span, "rtmax"))
        return parse_real_time(span, SIGRTMAX, "-", number);
    for (*number = 1; *number <= (int)hp_countof(names); ++*number)
        if (hp_span_is(span, names[*number - 1]))
            return true;
    return parse_below_nsig(span, number) && *number > 0;
}
