/* The shim's part of the statistics dump. May run in a signal handler. */
#include "round.h"

const char *hp_shim_thread_state(const struct hp_thread *thread)
{
    const struct hp_roots *roots = &hp_shim_of(thread)->roots;
    if (hp_load(&roots->stance) >= HP_PARKED)
        return "parked";
    return hp_load(&roots->unresponsive) ? "unresponsive" : "running";
}

void hp_shim_report_thread(struct hp_report *report, struct hp_thread *thread)
{
    if (hp_automatic)
        hp_report_number(report, "pinned",
                         hp_thread_has_begun(thread) ? hp_shim_of(thread)->roots.pins.total : 0);
}

void hp_shim_report(struct hp_report *report)
{
    hp_report_number(report, "rounds", hp_load(&hp_rounds.count));
    hp_report_number(report, "signals_sent", hp_load(&hp_rounds.signals));
    hp_report_number(report, "trace_cuts", hp_load(&hp_rounds.cuts));
    hp_report_number(report, "unresponsive_threads", hp_load(&hp_rounds.unresponsive));
}
