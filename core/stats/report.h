/* Writes one tree of values either as a line of JSON or as aligned text. Safe in a signal handler.
 *
 * In text, values at the top are rows of two columns. An array at the top is a table, whose
 * objects must all have the same values, ahead of any arrays. Whatever lies deeper is indented. */
#ifndef HP_REPORT_H
#define HP_REPORT_H

#include "sys/text.h"

#define HP_REPORT_DEPTH 8

struct hp_report {
    bool json;
    struct hp_text out;
    struct hp_text row; /* text only: held back while a table's heading is written */
    unsigned depth;
    struct {
        const char *key;
        bool array;
        bool announced; /* text only: its key has been written */
        size_t items;
    } levels[HP_REPORT_DEPTH];
};

void hp_report_begin(struct hp_report *report, hp_stats_format format);
/* Leaves the result in `out`, which the caller frees. */
void hp_report_finish(struct hp_report *report);

/* `key` is NULL inside an array. */
void hp_report_number(struct hp_report *report, const char *key, uint64_t value);
void hp_report_flag(struct hp_report *report, const char *key, bool value);
void hp_report_string(struct hp_report *report, const char *key, const char *value);
void hp_report_address(struct hp_report *report, const char *key, uintptr_t value);
void hp_report_object(struct hp_report *report, const char *key);
void hp_report_array(struct hp_report *report, const char *key);
/* Ends the innermost object or array. */
void hp_report_end(struct hp_report *report);

#endif
