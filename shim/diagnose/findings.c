/* One finding for each place, with the backtraces of the first time. */
#include "findings.h"

#include "backtrace.h"
#include "holders.h"

#define FINDINGS 1024

/* The thread that sets `place` writes the rest, and then raises `count`. */
static struct finding {
    _Atomic hp_place place;
    _Atomic uint64_t count;
    size_t size;
    bool wrote;
    hp_backtrace_id access, freed, allocated;
    struct hp_holder holder; /* of the first access that `auto` would not have covered */
} findings[FINDINGS];
static atomic_bool news;

/* An access inside memcpy belongs to its caller. */
static hp_place place_of(const struct hp_backtrace *access, uintptr_t pc)
{
    for (size_t i = 0; i < access->callers.count; i++)
        if (!hp_place_is_runtime(access->places[i]))
            return access->places[i];
    return hp_place_of(pc);
}

void hp_findings_add(const ucontext_t *context, const struct hp_watch *block)
{
    hp_backtrace_id access = hp_backtrace_from((struct hp_origin){.context = context});
    hp_place place = place_of(hp_backtrace_at(access), hp_arch_context_pc(context));
    for (struct finding *finding = findings; finding < findings + FINDINGS; finding++) {
        hp_place seen = hp_load(&finding->place);
        if (!seen && atomic_compare_exchange_strong(&finding->place, &seen, place)) {
            finding->size = block->size;
            finding->wrote = hp_arch_context_wrote(context);
            finding->access = access;
            finding->freed = block->note.freed;
            finding->allocated = block->note.allocated;
        } else if (seen != place) {
            continue;
        }
        if (!finding->holder.address)
            finding->holder = block->holder;
        atomic_fetch_add(&finding->count, 1);
        atomic_store(&news, true);
        return;
    }
}

bool hp_findings_take_news(void)
{
    return atomic_exchange(&news, false);
}

bool hp_findings_exist(void)
{
    return atomic_load(&findings[0].count);
}

void hp_findings_report(struct hp_report *report)
{
    hp_report_array(report, "findings");
    for (const struct finding *finding = findings;
         finding < findings + FINDINGS && atomic_load(&finding->count); finding++) {
        hp_report_object(report, NULL);
        hp_report_number(report, "count", atomic_load(&finding->count));
        hp_report_string(report, "access", finding->wrote ? "write" : "read");
        hp_report_number(report, "size", finding->size);
        struct hp_holder holder = finding->holder;
        hp_report_flag(report, "needs_full", holder.address);
        if (holder.address) {
            hp_report_object(report, "holder");
            hp_holder_report(report, &holder, 0);
            hp_report_end(report);
        }
        hp_backtrace_report(report, "access_backtrace", finding->access);
        hp_backtrace_report(report, "free_backtrace", finding->freed);
        hp_backtrace_report(report, "alloc_backtrace", finding->allocated);
        hp_report_end(report);
    }
    hp_report_end(report);
}

void hp_findings_after_fork(void)
{
    memset(findings, 0, sizeof findings);
    hp_store(&news, false);
}
