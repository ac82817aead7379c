/* Gathers the values of a statistics dump. */
#include "dump_contents.h"

#include "options/options.h"
#include "reclaim/counters.h"
#include "reclaim/fence.h"
#include "reclaim/hazards.h"
#include "reclaim/list.h"
#include "sys/arch.h"
#include "sys/os.h"

struct summary {
    bool sized;
    uint64_t oldest;
    uint64_t by_size[HP_ADDRESS_BITS + 1];
};

static void count_entry(struct hp_entry entry, uint64_t since, void *context)
{
    struct summary *summary = context;
    if (since)
        summary->oldest = hp_min(summary->oldest, since);
    if (summary->sized && entry.data) {
        size_t log = entry.data == 1 ? 0 : 64 - (size_t)__builtin_clzl(entry.data - 1);
        summary->by_size[hp_min(log, HP_ADDRESS_BITS)]++;
    }
}

static void summarize(struct summary *summary)
{
    HP_FOR_EACH_DOMAIN (domain) {
        summary->sized = domain->kind->sized;
        HP_FOR_EACH_LIST (list, domain)
            hp_list_peek(list, HP_PEEK_ALL, count_entry, summary);
    }
}

static void add_histogram(struct hp_report *report, const struct summary *summary)
{
    hp_report_array(report, "size_histogram");
    for (size_t log = 0; log < hp_countof(summary->by_size); log++) {
        if (!summary->by_size[log])
            continue;
        hp_report_object(report, NULL);
        hp_report_number(report, "max_bytes", UINT64_C(1) << log);
        hp_report_number(report, "blocks", summary->by_size[log]);
        hp_report_end(report);
    }
    hp_report_end(report);
}

static void add_tally(struct hp_report *report, struct hp_tally tally)
{
    hp_report_number(report, "retired", tally.retired);
    hp_report_number(report, "reclaimed", tally.reclaimed);
    hp_report_number(report, "pending", tally.pending);
    hp_report_number(report, "pending_bytes", tally.pending_bytes);
}

static void add_totals(struct hp_report *report)
{
    struct hp_tally tally = hp_stats_of_process();
    hp_stats total = hp_stats_total();
    add_tally(report, tally);
    hp_report_number(report, "leaked", total.leaked);
    hp_report_number(report, "peak_pending", hp_max(total.peak_pending, tally.pending));
    hp_report_number(report, "bound", total.bound);
    hp_report_flag(report, "bound_strict", hp_stats_bound_is_strict());
    hp_report_number(report, "batch", hp_batch_blocks());
    hp_report_number(report, "scans", tally.scans);
    hp_report_number(report, "scan_ns_total", tally.scan_ns);
    hp_report_number(report, "scan_ns_max", tally.longest_scan_ns);
}

static void add_hazard(uintptr_t hazard, size_t number, void *report)
{
    hp_report_object(report, NULL);
    if (number < HP_SLOTS)
        hp_report_number(report, "slot", number);
    else
        hp_report_number(report, "guard", number - HP_SLOTS);
    hp_report_address(report, "address", hazard);
    hp_report_end(report);
}

static const char *state_of(const struct hp_thread *thread, const struct hp_dump_hooks *shim)
{
    enum hp_life life = hp_thread_life(thread);
    if (life == HP_RUNNING)
        return shim ? shim->thread_state(thread) : "running";
    return life == HP_VACANT || life == HP_EXITING ? "exited" : "starting";
}

static void add_thread(struct hp_report *report, struct hp_thread *thread,
                       const struct hp_dump_hooks *shim)
{
    char name[16];
    hp_thread_name(thread, name);
    hp_report_object(report, NULL);
    hp_report_number(report, "tid", (uint64_t)hp_thread_tid(thread));
    hp_report_string(report, "name", name);
    hp_report_string(report, "state", state_of(thread, shim));
    add_tally(report, hp_stats_of_thread(thread));
    hp_report_flag(report, "read_section", hp_thread_is_reading(thread));
    struct hp_pins pins = shim ? shim->pins(thread) : (struct hp_pins){0};
    hp_pins_add_explicit(&pins, thread);
    hp_report_number(report, "pinned", pins.total);
    hp_report_array(report, "hazards");
    hp_hazards_peek(thread, add_hazard, report);
    hp_report_end(report);
    hp_pins_report(report, &pins);
    if (shim)
        shim->report_thread(report, thread, pins.total);
    hp_report_end(report);
}

static void add_pools(struct hp_report *report)
{
    hp_report_array(report, "pools");
    HP_FOR_EACH_DOMAIN (domain) {
        struct hp_tally tally = hp_stats_of_domain(domain);
        if (!hp_acquire(&domain->open) || (!domain->kind->sized && !tally.retired))
            continue;
        hp_report_object(report, NULL);
        hp_report_string(report, "name", domain->name);
        hp_report_string(report, "kind", domain->kind->name);
        add_tally(report, tally);
        hp_report_end(report);
    }
    hp_report_end(report);
}

void hp_dump_contents(struct hp_report *report, const struct hp_dump_hooks *shim,
                      uint64_t started_at, const char *reason, int signal)
{
    uint64_t now = hp_os_now();
    struct summary summary = {.oldest = now};
    summarize(&summary);

    if (report->json) {
        hp_report_string(report, "format", "hpshim-stats");
        hp_report_number(report, "version", HP_DUMP_VERSION);
        hp_report_number(report, "time_ms", hp_os_wall_time() / HP_MS);
    }
    hp_report_number(report, "pid", (uint64_t)hp_os_pid());
    hp_report_string(report, "program", program_invocation_short_name);
    hp_report_string(report, "reason", reason);
    if (signal)
        hp_report_number(report, "signal", (uint64_t)signal);
    hp_report_number(report, "uptime_ms", (now - started_at) / HP_MS);
    hp_report_string(report, "mode", hp_mode_names[shim ? hp_options.mode : HP_MODE_EXPLICIT]);
    hp_report_flag(report, "shim", shim);
    hp_report_string(report, "fence", hp_fence_name());
    add_totals(report);
    hp_report_number(report, "oldest_pending_ms", (now - summary.oldest) / HP_MS);
    if (shim)
        shim->report_totals(report);

    hp_report_array(report, "threads");
    HP_FOR_EACH_THREAD (thread)
        add_thread(report, thread, shim);
    hp_report_end(report);
    add_pools(report);
    add_histogram(report, &summary);
    if (shim)
        shim->report_details(report);
}
