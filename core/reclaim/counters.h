/* Adds up the counters of the lists. Safe in a signal handler. */
#ifndef HP_COUNTERS_H
#define HP_COUNTERS_H

#include "domain.h"

struct hp_tally {
    uint64_t retired, reclaimed, pending, pending_bytes;
    uint64_t scans, scan_ns, longest_scan_ns;
};

struct hp_tally hp_stats_of_thread(const struct hp_thread *thread);
/* Since the domain was last opened. */
struct hp_tally hp_stats_of_domain(const struct hp_domain *domain);
struct hp_tally hp_stats_of_process(void);
hp_stats hp_stats_total(void);

/* Whether nothing but explicit hazards has ever held a block back. */
bool hp_stats_bound_is_strict(void);

/* Only a scan lowers the number of pending blocks, so each begins by noting it. */
void hp_stats_note_peak(void);
/* A scan has had to keep blocks that no hazard names. */
void hp_stats_note_delay(void);
/* A block has been retired that no list could take. */
void hp_stats_note_leak(void);
void hp_stats_after_fork(void);

#endif
