/* Reads a span of the program's memory, a piece at a time, and never faults on it. */
#ifndef HP_SPAN_H
#define HP_SPAN_H

#include "heap/extent.h"
#include "sys/os.h"

/* What is known of a span of memory: one of these, and perhaps HP_SPARSE. */
enum {
    HP_READABLE,
    HP_MAY_HAVE_GUARDS, /* it stays mapped, but the program may have protected pages of it */
    HP_MAY_VANISH,      /* the program may unmap it at any moment */
    HP_ENDS_AT_A_HOLE,  /* likewise, and nothing beyond the first hole matters */
};

#define HP_PIECE_BYTES (16 * HP_PAGE)

struct hp_span_reader {
    uintptr_t low, high; /* what is left */
    unsigned trust;
    bool any;                     /* whether any of it has been readable */
    uintptr_t window, window_end; /* the pages that `in_use` describes */
    unsigned char in_use[1024];
};

void hp_span_begin(struct hp_span_reader *span, uintptr_t low, uintptr_t high, unsigned trust);

/* Returns the number of words at `*words`, or 0 at the end. They are the span's own, or in `copy`,
 * which has HP_PIECE_BYTES. */
size_t hp_span_next(struct hp_span_reader *span, uintptr_t *copy, const uintptr_t **words);

/* Rules out, several at a time, the words that cannot point into a range. Most are no pointers. */
#define HP_FILTER_WORDS 8
struct hp_filter {
    uintptr_t begin, length;
    uint16_t low, span; /* of bits 32 to 47 */
};

static inline struct hp_filter hp_filter_for(const struct hp_extent *extent)
{
    uintptr_t begin = hp_extent_begin(extent), length = hp_less(hp_load(&extent->end), begin);
    uint16_t low = (uint16_t)(begin >> 32);
    return (struct hp_filter){begin, length, low, (uint16_t)(((begin + length - 1) >> 32) - low)};
}

HP_RACY static inline bool hp_filter_passes(struct hp_filter filter, const uintptr_t *words)
{
    typedef uint16_t lanes __attribute__((vector_size(16), aligned(8), may_alias));
    const lanes *group = (const lanes *)words;
    __builtin_prefetch(words + HP_PAGE / 2 / sizeof *words);
    lanes hits =
        (lanes)((group[0] - filter.low <= filter.span) | (group[1] - filter.low <= filter.span) |
                (group[2] - filter.low <= filter.span) | (group[3] - filter.low <= filter.span));
    return hits[2] | hits[6];
}

#endif
