/* Tells the kind of a holder by where its word lies. */
#include "holders.h"

#include "backtrace.h"
#include "process/mutator.h"
#include "trace/sweep.h"

static bool is_on_a_stack(uintptr_t address)
{
    HP_FOR_EACH_THREAD (thread) {
        const struct hp_mutator *mutator = hp_mutator_of(thread);
        if (hp_bounds_hold((struct hp_bounds){mutator->stack_is_exact
                                                  ? mutator->stack.low
                                                  : mutator->stack_verified - 64 * HP_KIB,
                                              mutator->stack.high},
                           address))
            return true;
    }
    return false;
}

/* In text these are the columns of a table, so every holder has the same keys. */
void hp_holder_report(struct hp_report *report, const struct hp_holder *holder, size_t blocks)
{
    hp_place place = hp_place_of(holder->address);
    const struct hp_module *module = hp_place_module(place);
    const char *symbol = module ? hp_place_function(place) : "";
    hp_report_string(report, "kind",
                     module                           ? "global"
                     : holder->size                   ? "block"
                     : is_on_a_stack(holder->address) ? "stack"
                                                      : "mapping");
    hp_report_address(report, "address", holder->address);
    if (blocks)
        hp_report_number(report, "blocks", blocks);
    if (!report->json || (holder->size && !module))
        hp_report_number(report, "size", holder->size);
    if (!report->json || symbol[0])
        hp_report_string(report, "symbol", symbol);
    if (report->json && module) {
        hp_report_string(report, "module", module->path);
        hp_report_address(report, "offset", hp_place_offset(place));
    }
    if (holder->allocated)
        hp_backtrace_report(report, "alloc_backtrace", holder->allocated);
}

void hp_holders_report(struct hp_report *report)
{
    hp_report_array(report, "holders");
    for (size_t i = 0; i < hp_countof(hp_holdings); i++) {
        struct hp_holding holding = hp_holdings[i];
        if (!holding.blocks)
            break;
        hp_report_object(report, NULL);
        hp_holder_report(report, &holding.holder, holding.blocks);
        hp_report_end(report);
    }
    hp_report_end(report);
}
