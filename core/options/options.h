/* The HP_* settings; docs/variables.md describes them. They do not change after the start. */
#ifndef HP_OPTIONS_H
#define HP_OPTIONS_H

#include <limits.h>

#include "sys/text.h"

enum hp_mode { HP_MODE_AUTO, HP_MODE_EXPLICIT, HP_MODE_CHECK, HP_MODE_FULL };
enum hp_fence_choice { HP_FENCE_AUTO, HP_FENCE_MEMBARRIER, HP_FENCE_SEQ_CST };
enum hp_selector_kind { HP_SELECT_SIZE, HP_SELECT_LIB, HP_SELECT_SITE };

#define HP_TRACE_AUTO SIZE_MAX
#define HP_STATS_STDERR "1"
#define HP_MAX_SELECTORS 32

struct hp_selector {
    enum hp_selector_kind kind;
    size_t min, max; /* of a size */
    char name[256];  /* of a library or a function */
};

struct hp_options {
    unsigned mode;  /* enum hp_mode */
    unsigned fence; /* enum hp_fence_choice */
    bool poison;
    bool background;
    bool whole_heap;
    size_t trace;  /* blocks; 0 for no limit, or HP_TRACE_AUTO */
    size_t sample; /* one allocation in this many; 0 for none */
    int signal;    /* 0 for the library's choice */
    int stats_signal;
    uint64_t stats_interval; /* in nanoseconds; 0 for none */
    char stats[PATH_MAX];    /* empty, HP_STATS_STDERR or a path */
    size_t selector_count;
    struct hp_selector selectors[HP_MAX_SELECTORS];
};

extern HP_HIDDEN struct hp_options hp_options;
extern HP_HIDDEN const char *const hp_mode_names[];

/* Whether hazards are also found by tracing the program's memory. Only the shim does that. */
static inline bool hp_tracing(void)
{
    return hp_options.mode != HP_MODE_EXPLICIT;
}

/* Whether that is done in pauses, from all of the program's memory. */
static inline bool hp_pausing(void)
{
    return hp_options.mode >= HP_MODE_CHECK;
}

/* Fills hp_options from the program's own defaults and the environment, or stops the program.
 * It does not allocate, and works before libc's constructor. */
void hp_options_load(void);

enum hp_verdict {
    HP_OPTION_SET,
    HP_OPTION_FOREIGN,  /* not one of ours */
    HP_OPTION_MISSPELT, /* with a message */
    HP_OPTION_INVALID,  /* with a message */
};

void hp_options_reset(struct hp_options *options);
/* Applies `length` bytes of the form NAME=VALUE. */
enum hp_verdict hp_options_set(struct hp_options *options, const char *setting, size_t length,
                               struct hp_text *message);

#endif
