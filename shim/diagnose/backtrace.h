/* Backtraces, each kept once under a small number. Lock-free, and safe in a signal handler. */
#ifndef HP_BACKTRACE_H
#define HP_BACKTRACE_H

#include "callers.h"
#include "stats/report.h"
#include "symbol.h"

#define HP_BACKTRACES 65536

/* The first stands for any that is empty, or that found no room. 0 is none. */
enum { HP_NO_BACKTRACE = 1 };
typedef uint16_t hp_backtrace_id;

struct hp_backtrace {
    struct hp_callers callers;
    hp_place places[HP_CALLERS];

    /* sample.c's: the pending blocks that were allocated here, and that were freed here. */
    _Alignas(HP_LINE) _Atomic uint64_t blocks[2], bytes[2];
    /* check.c's. */
    _Atomic uint32_t watched, frees;
};

hp_backtrace_id hp_backtrace_keep(const struct hp_callers *callers);
hp_backtrace_id hp_backtrace_here(void);
hp_backtrace_id hp_backtrace_from(struct hp_origin origin);
/* NULL if there is none of that number. */
struct hp_backtrace *hp_backtrace_at(size_t id);

void hp_backtrace_report(struct hp_report *report, const char *key, hp_backtrace_id id);

#endif
