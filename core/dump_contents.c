/* What a dump says. */
#include <errno.h>

#include "arch.h"
#include "core.h"
#include "dump.h"
#include "fence.h"
#include "hazards.h"
#include "options.h"
#include "os.h"
#include "pins.h"
#include "stats.h"

struct census {
    bool sized;
    uint64_t oldest;
    uint64_t by_size[HP_ADDRESS_BITS + 1];
};

static void count_entry(struct hp_entry entry, uint64_t since, void *context)
{
    struct census *census = context;
    if (since)
        census->oldest = hp_min(census->oldest, since);
    if (census->sized && entry.data) {
        size_t log = entry.data == 1 ? 0 : 64 - (size_t)__builtin_clzl(entry.data - 1);
        census->by_size[hp_min(log, HP_ADDRESS_BITS)]++;
    }
}

static void take_census(struct census *census)
{
    HP_FOR_EACH_QUEUE (queue) {
        census->sized = queue->kind->sized;
        HP_FOR_EACH_LIST (list, queue)
            hp_list_peek(list, HP_PEEK_ALL, count_entry, census);
    }
}

static void add_histogram(struct hp_report *report, const struct census *census)
{
    hp_report_array(report, "size_histogram");
    for (size_t log = 0; log < hp_countof(census->by_size); log++) {
        if (!census->by_size[log])
            continue;
        hp_report_object(report, NULL);
        hp_report_number(report, "max_bytes", UINT64_C(1) << log);
        hp_report_number(report, "blocks", census->by_size[log]);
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

static const char *state_of(const struct hp_thread *thread)
{
    enum hp_life life = hp_thread_life(thread);
    if (life == HP_RUNNING)
        return hp_host->thread_state ? hp_host->thread_state(thread) : "running";
    return life == HP_VACANT || life == HP_EXITING ? "exited" : "starting";
}

static void add_thread(struct hp_report *report, struct hp_thread *thread)
{
    char name[16];
    hp_thread_name(thread, name);
    hp_report_object(report, NULL);
    hp_report_number(report, "tid", (uint64_t)hp_thread_tid(thread));
    hp_report_string(report, "name", name);
    hp_report_string(report, "state", state_of(thread));
    add_tally(report, hp_stats_of_thread(thread));
    hp_report_flag(report, "read_section", __atomic_load_n(&thread->abi.section, __ATOMIC_RELAXED));
    struct hp_pins pins = hp_pins_of(thread);
    hp_report_number(report, "pinned", pins.total);
    hp_report_array(report, "hazards");
    hp_hazards_peek(thread, add_hazard, report);
    hp_report_end(report);
    hp_pins_report(report, &pins);
    if (hp_host->report_thread)
        hp_host->report_thread(report, thread, pins.total);
    hp_report_end(report);
}

static void add_pools(struct hp_report *report)
{
    hp_report_array(report, "pools");
    HP_FOR_EACH_QUEUE (queue) {
        struct hp_tally tally = hp_stats_of_queue(queue);
        if (!hp_acquire(&queue->open) || (!queue->kind->sized && !tally.retired))
            continue;
        hp_report_object(report, NULL);
        hp_report_string(report, "name", queue->name);
        hp_report_string(report, "kind", queue->kind->name);
        add_tally(report, tally);
        hp_report_end(report);
    }
    hp_report_end(report);
}

void hp_dump_contents(struct hp_report *report, const char *reason, int signal)
{
    bool shim = hp_host->size_of != NULL;
    uint64_t now = hp_os_now();
    struct census census = {.oldest = now};
    take_census(&census);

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
    hp_report_number(report, "uptime_ms", (now - hp_started_at) / HP_MS);
    hp_report_string(report, "mode", hp_mode_names[shim ? hp_options.mode : HP_MODE_EXPLICIT]);
    hp_report_flag(report, "shim", shim);
    hp_report_string(report, "fence", hp_fence_name());
    add_totals(report);
    hp_report_number(report, "oldest_pending_ms", (now - census.oldest) / HP_MS);
    if (hp_host->report_totals)
        hp_host->report_totals(report);

    hp_report_array(report, "threads");
    HP_FOR_EACH_THREAD (thread)
        add_thread(report, thread);
    hp_report_end(report);
    add_pools(report);
    add_histogram(report, &census);
    if (hp_host->report_details)
        hp_host->report_details(report);
}
