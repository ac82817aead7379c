/* Reads the words and numbers that people write in settings, in any letter case. Each function
 * takes the whole of its text, less the spaces around it, or fails. */
#ifndef HP_PARSE_H
#define HP_PARSE_H

#include "sys/base.h"

struct hp_span {
    const char *at;
    size_t length;
};

/* Arguments for "%.*s", short enough for a message of one line. */
#define HP_SPAN(span) (int)hp_min((span).length, 100), (span).at

struct hp_span hp_span_trim(struct hp_span span);
/* Cuts `*rest` at the first `separator` and returns what came before, trimmed. If there is none,
 * that is all of it, and rest->at becomes NULL. */
struct hp_span hp_span_cut(struct hp_span *rest, char separator);
/* A hyphen counts as an underscore. */
bool hp_span_is(struct hp_span span, const char *word);
/* The number of slips of the hand between the two, ignoring case. */
size_t hp_span_distance(struct hp_span span, const char *word);

/* `words` ends with NULL. */
bool hp_parse_choice(struct hp_span span, const char *const *words, unsigned *index);
bool hp_parse_flag(struct hp_span span, bool *value);
/* Takes k, M, G and T, with B or iB or without; all are powers of 1024. */
bool hp_parse_size(struct hp_span span, size_t *value);
/* Takes ms, s, m and h; seconds without one. */
bool hp_parse_duration(struct hp_span span, uint64_t *ns);
/* Takes 10, USR1, SIGUSR1 and RTMIN+2. */
bool hp_parse_signal(struct hp_span span, int *number);

#endif
