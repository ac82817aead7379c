/* The shim's part of the statistics dump. May run in a signal handler. */
#include "status.h"

#include "census.h"
#include "check.h"
#include "dump.h"
#include "findings.h"
#include "pace.h"
#include "round.h"
#include "sample.h"
#include "select.h"
#include "where.h"

static bool only_with_findings; /* written once, at start */

/* Findings must go somewhere. */
void hp_status_start(void)
{
    only_with_findings = hp_checking() && !hp_options.stats[0];
    if (only_with_findings)
        hp_format(hp_options.stats, sizeof hp_options.stats, HP_STATS_STDERR);
}

bool hp_status_wants_dump(void)
{
    return !only_with_findings || hp_findings_exist();
}

void hp_status_before_exec(void)
{
    if (hp_checking() && hp_shim_owns_memory() && hp_findings_take_news())
        hp_dump("exec", 0);
}

/* The pins are those of the last round, which in an idle program may be long ago. */
void hp_status_prepare_dump(void)
{
    if (hp_census_alone())
        return;
    hp_unwinder_load();
    if (hp_automatic && hp_shim_enter())
        hp_pace_refresh(hp_me());
}

static bool is_freed(uintptr_t address)
{
    struct hp_block block;
    return hp_block_find(address, &block) && block.seen & HP_FREED;
}

void hp_status_add_pins(const struct hp_thread *thread, struct hp_pins *pins)
{
    if (hp_automatic && hp_thread_has_begun(thread))
        *pins = hp_shim_of(thread)->roots.pins;
    hp_pins_add_hazards(pins, thread, is_freed);
}

const char *hp_status_thread_state(const struct hp_thread *thread)
{
    const struct hp_roots *roots = &hp_shim_of(thread)->roots;
    if (hp_load(&roots->stance) >= HP_PARKED)
        return "parked";
    return hp_load(&roots->unresponsive) ? "unresponsive" : "running";
}

void hp_status_report_totals(struct hp_report *report)
{
    hp_where_survey();
    hp_report_number(report, "rounds", hp_load(&hp_rounds.count));
    hp_report_number(report, "signals_sent", hp_load(&hp_rounds.signals));
    hp_report_number(report, "trace_cuts", hp_load(&hp_rounds.cuts));
    hp_report_number(report, "unresponsive_threads", hp_load(&hp_rounds.unresponsive));
    if (hp_checking())
        hp_check_report(report);
}

void hp_status_report_thread(struct hp_report *report, struct hp_thread *thread, bool pins)
{
    hp_backtrace_id where = hp_where_is(hp_shim_of(thread));
    if (where && (pins || hp_load(&hp_shim_of(thread)->roots.unresponsive)))
        hp_backtrace_report(report, "backtrace", where);
}

void hp_status_report_details(struct hp_report *report)
{
    hp_select_report(report);
    hp_sample_report(report);
    if (hp_checking())
        hp_findings_report(report);
    hp_report_array(report, "notes");
    if (hp_unwinder_is_missing())
        hp_report_string(
            report, NULL,
            "libunwind cannot be loaded, so backtraces are missing, and lib: and site: "
            "also defer what the C and C++ libraries allocate; install libunwind8");
    if (hp_checking() && !report->json)
        hp_report_string(report, NULL,
                         "check mode sees only sampled blocks: silence is evidence, not proof");
    hp_report_end(report);
}
