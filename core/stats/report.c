/* The two renderings of a report. */
#include "report.h"

enum { KEY_WIDTH = 22, NUMBER_WIDTH = 10, STRING_WIDTH = 15 };

void hp_report_begin(struct hp_report *report, hp_stats_format format)
{
    *report = (struct hp_report){.json = format == HP_STATS_JSON};
    hp_text_add(&report->out, report->json ? "{" : "hpshim statistics");
}

void hp_report_finish(struct hp_report *report)
{
    hp_text_add(&report->out, report->json ? "}\n" : "\n");
    report->out.cut |= report->row.cut;
    hp_text_free(&report->row);
}

static void json_key(struct hp_report *report, const char *key)
{
    if (report->levels[report->depth].items)
        hp_text_add(&report->out, ",");
    if (key)
        hp_text_add(&report->out, "\"%s\":", key);
}

static void new_line(struct hp_text *text, unsigned depth)
{
    hp_text_add(text, "\n%*s", (int)(2 * depth), "");
}

static void flush_row(struct hp_report *report)
{
    if (report->row.length)
        hp_text_append(&report->out, report->row.data, report->row.length);
    report->row.length = 0;
}

/* Names the enclosing arrays and objects when their first value comes, so empty ones leave no
 * trace. */
static void announce(struct hp_report *report)
{
    for (unsigned depth = 1; depth <= report->depth; depth++) {
        if (report->levels[depth].key && !report->levels[depth].announced) {
            new_line(&report->out, depth);
            hp_text_add(&report->out, "%s:", report->levels[depth].key);
        }
        report->levels[depth].announced = true;
    }
}

static void add_cell(struct hp_text *text, const char *value, int width, bool first)
{
    if (first)
        new_line(text, 1);
    hp_text_add(text, "  %*s", width, value);
}

static void text_value(struct hp_report *report, const char *key, const char *value, bool string)
{
    bool first = !report->levels[report->depth].items;
    announce(report);
    if (key && report->depth == 0) {
        hp_text_add(&report->out, "\n  %-*s%s", KEY_WIDTH, key, value);
    } else if (key && report->depth == 2 && report->levels[1].array) {
        int width = string ? -STRING_WIDTH : (int)hp_max(strlen(key), NUMBER_WIDTH);
        if (report->levels[1].items == 1)
            add_cell(&report->out, key, width, first);
        add_cell(&report->row, value, width, first);
    } else {
        if (first || !key)
            new_line(&report->out, report->depth + (!key || report->levels[report->depth].key));
        hp_text_add(&report->out, "%s%s%s%s", first || !key ? "" : "  ", key ? key : "",
                    key ? " " : "", value);
    }
}

static void add_value(struct hp_report *report, const char *key, const char *value, bool string)
{
    if (report->json) {
        json_key(report, key);
        hp_text_add_escaped(&report->out, value, string);
    } else {
        char escaped[512];
        hp_text_add_escaped(&(struct hp_text){.data = escaped, .capacity = sizeof escaped}, value,
                            false);
        text_value(report, key, escaped, string);
    }
    report->levels[report->depth].items++;
}

void hp_report_number(struct hp_report *report, const char *key, uint64_t value)
{
    char digits[24];
    hp_format(digits, sizeof digits, "%lu", value);
    add_value(report, key, digits, false);
}

void hp_report_flag(struct hp_report *report, const char *key, bool value)
{
    static const char *const words[2][2] = {{"no", "yes"}, {"false", "true"}};
    add_value(report, key, words[report->json][value], false);
}

void hp_report_string(struct hp_report *report, const char *key, const char *value)
{
    add_value(report, key, value, true);
}

void hp_report_address(struct hp_report *report, const char *key, uintptr_t value)
{
    char digits[24];
    hp_format(digits, sizeof digits, "0x%lx", value);
    add_value(report, key, digits, true);
}

static void open_level(struct hp_report *report, const char *key, bool array)
{
    if (report->json) {
        json_key(report, key);
        hp_text_add(&report->out, array ? "[" : "{");
    }
    flush_row(report);
    report->levels[report->depth++].items++;
    report->levels[report->depth].key = key;
    report->levels[report->depth].array = array;
    report->levels[report->depth].announced = false;
    report->levels[report->depth].items = 0;
}

void hp_report_object(struct hp_report *report, const char *key)
{
    open_level(report, key, false);
}

void hp_report_array(struct hp_report *report, const char *key)
{
    open_level(report, key, true);
}

void hp_report_end(struct hp_report *report)
{
    if (report->json)
        hp_text_add(&report->out, report->levels[report->depth].array ? "]" : "}");
    flush_row(report);
    report->depth--;
}
