/* The shim's part of the statistics dump. May run in a signal handler. */
#include "shim_dump.h"

#include "check.h"
#include "check_signals.h"
#include "collect/pause.h"
#include "collect/trim.h"
#include "findings.h"
#include "holders.h"
#include "process/handshake_signal.h"
#include "process/process.h"
#include "reclaim/registry.h"
#include "sample.h"
#include "selectors.h"
#include "stats/dump.h"
#include "thread_backtrace.h"

static bool only_with_findings; /* written once, at start */

/* Findings must go somewhere. */
void hp_shim_dump_start(void)
{
    only_with_findings = hp_checking() && !hp_options.stats[0];
    if (only_with_findings)
        hp_format(hp_options.stats, sizeof hp_options.stats, HP_STATS_STDERR);
}

static bool wants_dump(void)
{
    return !only_with_findings || hp_findings_exist();
}

void hp_shim_dump_before_exec(void)
{
    if (hp_checking() && hp_process_owns_memory() && hp_findings_take_news())
        hp_dump("exec", 0);
}

/* The pins are those of the last round, which in an idle program may be long ago. */
static void prepare_dump(void)
{
    bool alone = hp_process_is_single_threaded();
    if (!alone)
        hp_unwinder_load();
    if (hp_tracing() && (!alone || hp_pausing()) && hp_thread_self())
        hp_at_safepoint(hp_self, hp_refresh_pins_at);
}

static const char *thread_state(const struct hp_thread *thread)
{
    const struct hp_mutator *mutator = hp_mutator_of(thread);
    if (hp_load(&mutator->state) >= HP_PARKED)
        return "parked";
    return hp_load(&mutator->unresponsive) ? "unresponsive" : "running";
}

static void report_totals(struct hp_report *report)
{
    hp_thread_backtrace_survey();
    hp_report_number(report, "rounds", hp_load(&hp_rounds.count));
    hp_report_number(report, "signals_sent", hp_load(&hp_handshake_signals));
    hp_report_number(report, "trace_cuts", hp_load(&hp_rounds.cuts));
    hp_report_number(report, "unresponsive_threads", hp_load(&hp_rounds.unresponsive));
    if (hp_pausing()) {
        hp_report_number(report, "pauses", hp_load(&hp_pauses.count));
        hp_report_number(report, "pause_ns_total", hp_load(&hp_pauses.ns_total));
        hp_report_number(report, "pause_ns_max", hp_load(&hp_pauses.ns_max));
    }
    if (hp_checking())
        hp_check_report(report);
}

static void report_thread(struct hp_report *report, struct hp_thread *thread, bool pins)
{
    hp_backtrace_id where = hp_thread_backtrace(thread);
    if (where && (pins || hp_load(&hp_mutator_of(thread)->unresponsive)))
        hp_backtrace_report(report, "backtrace", where);
}

static void report_details(struct hp_report *report)
{
    hp_select_report(report);
    hp_sample_report(report);
    if (hp_pausing())
        hp_holders_report(report);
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

const struct hp_dump_hooks hp_shim_dump_hooks = {prepare_dump,  wants_dump,    hp_thread_pins,
                                                 thread_state,  report_totals, report_thread,
                                                 report_details};
