/* The table of backtraces. A number is a place in it, and an entry never changes or goes. */
#include "backtrace.h"

#include "sys/arena.h"
#include "sys/set.h"

static struct hp_backtrace none;
static struct hp_backtrace *_Atomic table[HP_BACKTRACES];

static struct hp_backtrace *create(const struct hp_callers *callers)
{
    struct hp_backtrace *backtrace = hp_arena_alloc(sizeof *backtrace);
    for (size_t i = 0; backtrace && i < callers->count; i++)
        backtrace->places[i] = hp_place_of(callers->addresses[i]);
    if (backtrace)
        backtrace->callers = *callers;
    return backtrace;
}

hp_backtrace_id hp_backtrace_keep(const struct hp_callers *callers)
{
    enum { PROBES = 64 };
    size_t hash = 0, bytes = callers->count * sizeof *callers->addresses;
    for (size_t i = 0; i < callers->count; i++)
        hash = hp_hash(hash + callers->addresses[i]);
    struct hp_backtrace *fresh = NULL;
    for (size_t i = 0; callers->count && i < PROBES; i++) {
        size_t id = hp_max((hash + i) % HP_BACKTRACES, HP_NO_BACKTRACE + 1);
        struct hp_backtrace *seen = hp_acquire(&table[id]);
        if (!seen && !fresh && !(fresh = create(callers)))
            break;
        if ((!seen && atomic_compare_exchange_strong(&table[id], &seen, fresh)) ||
            (seen->callers.count == callers->count &&
             memcmp(seen->callers.addresses, callers->addresses, bytes) == 0))
            return (hp_backtrace_id)id;
    }
    return HP_NO_BACKTRACE;
}

hp_backtrace_id hp_backtrace_here(void)
{
    struct hp_callers callers;
    hp_callers_here(&callers);
    return hp_backtrace_keep(&callers);
}

hp_backtrace_id hp_backtrace_from(struct hp_origin origin)
{
    struct hp_callers callers;
    hp_callers_from(&callers, origin);
    return hp_backtrace_keep(&callers);
}

struct hp_backtrace *hp_backtrace_at(size_t id)
{
    return id == HP_NO_BACKTRACE ? &none : hp_acquire(&table[id]);
}

void hp_backtrace_report(struct hp_report *report, const char *key, hp_backtrace_id id)
{
    const struct hp_backtrace *backtrace = hp_backtrace_at(id);
    hp_report_array(report, key);
    for (size_t i = 0; backtrace && i < backtrace->callers.count; i++) {
        hp_place place = backtrace->places[i];
        const struct hp_module *module = hp_place_module(place);
        const char *function = hp_place_function(place);
        hp_report_object(report, NULL);
        if (function[0])
            hp_report_string(report, "function", function);
        hp_report_string(report, "module", module ? module->path : "");
        hp_report_address(report, "offset", hp_place_offset(place));
        hp_report_end(report);
    }
    hp_report_end(report);
}
