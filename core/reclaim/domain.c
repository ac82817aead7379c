/* The list of domains, and the size of their batches. */
#include "domain.h"

#include "guards.h"
#include "options/options.h"

/* A heavy fence costs up to 12 microseconds beside busy threads. */
#define LEAST_BATCH_BLOCKS ((size_t)8192)
/* A pool of fixed size must not run dry, so each thread's batch is a small share of it. */
#define BATCHES_PER_SHARE 8
/* Some tens of milliseconds of the fastest frees, for a background thread that gets no processor.
 */
#define BACKLOG_OF_PROCESS (64 * HP_MIB)
#define LEAST_BACKLOG (4 * HP_MIB)

struct hp_domain *_Atomic hp_domains;

void hp_domain_open(struct hp_domain *domain, const struct hp_domain_kind *kind, const char *name,
                    const struct hp_grace *grace, size_t capacity, uint64_t earlier)
{
    hp_store(&domain->capacity, capacity);
    hp_format(domain->name, sizeof domain->name, "%s", name);
    if (!domain->kind) {
        domain->kind = kind;
        domain->grace = grace;
        hp_link(&hp_domains, domain, next);
    }
    domain->earlier = earlier;
    hp_count(&domain->openings, 1);
    hp_release(&domain->open, true);
}

/* Twice the number of hazards, so that a scan releases at least half of what it looks at. */
size_t hp_batch_blocks(void)
{
    size_t hazards = hp_load(&hp_thread_records) * (HP_SLOTS + HP_ABI_GUARDS);
    return hp_max(LEAST_BATCH_BLOCKS, 2 * (hazards + hp_load(&hp_extra_guards)));
}

size_t hp_batch_weight(const struct hp_domain *domain)
{
    size_t weight = hp_batch_blocks() * HP_MIN_WEIGHT, capacity = hp_load(&domain->capacity);
    if (domain->grace)
        weight = hp_max(weight, hp_load(&domain->grace->budget) / 8 /
                                    hp_max(hp_load(&hp_thread_records), 1));
    if (capacity)
        weight =
            hp_min(weight, capacity / BATCHES_PER_SHARE / hp_max(hp_load(&hp_thread_records), 1));
    return hp_max(weight, HP_MIN_WEIGHT);
}

size_t hp_backlog_weight(const struct hp_domain *domain)
{
    if (!hp_options.background)
        return 0;
    size_t share =
        hp_max(BACKLOG_OF_PROCESS / hp_max(hp_load(&hp_thread_records), 1), LEAST_BACKLOG);
    return 2 * hp_domain_budget(domain) + (hp_load(&domain->capacity) ? 0 : share);
}

size_t hp_domain_budget(const struct hp_domain *domain)
{
    bool shared = domain->grace && !hp_load(&domain->capacity);
    return shared ? hp_load(&domain->grace->budget) : hp_batch_weight(domain);
}
