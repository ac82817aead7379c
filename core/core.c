/* Starts the core and lists its entry points. */
#include "core.h"

#include "cohort.h"
#include "reclaim/batch.h"
#include "reclaim/counters.h"
#include "reclaim/fence.h"
#include "reclaim/guards.h"
#include "reclaim/hazards.h"
#include "reclaim/list.h"
#include "reclaim/reclaim.h"
#include "reclaim/synchronize.h"
#include "stats/dump.h"

static const struct hp_host *embedder;

void hp_core_start(const struct hp_host *host)
{
    embedder = host;
    hp_dump_start(host->dump);
    hp_fence_start();
    hp_thread_start_registry(host->threads);
    hp_retire_start(host->size_of);
    hp_cohort_start();
}

void hp_core_after_fork(void)
{
    hp_store(&hp_hand_off.open, false);
    hp_thread_after_fork();
    HP_FOR_EACH_DOMAIN (domain)
        HP_FOR_EACH_LIST (list, domain)
            hp_list_after_fork(list);
    hp_stats_after_fork();
    hp_wait_after_fork();
    hp_dump_after_fork();
}

static struct hp_abi_thread *attach(void)
{
    return hp_thread_self() ? &hp_self->abi : NULL;
}

static void fence(void)
{
    hp_fence_full(hp_self);
}

static void report(void)
{
    hp_hazards_report(hp_self);
}

static hp_guard *acquire_guard(void)
{
    return hp_guards_acquire(hp_self);
}

static size_t reclaim(void)
{
    return hp_reclaim_domains(HP_REACH_ALL);
}

static void stats_get(hp_stats *stats, size_t size)
{
    hp_stats all = hp_stats_total();
    memset(stats, 0, size);
    memcpy(stats, &all, hp_min(size, sizeof all));
}

static int stats_write(int fd, hp_stats_format format)
{
    bool known = format == HP_STATS_TEXT || format == HP_STATS_JSON;
    if (known)
        hp_dump_prepare();
    int result = known ? hp_dump_to(fd, format) : -EINVAL;
    if (result)
        errno = -result;
    return result ? -1 : 0;
}

static bool shim_active(void)
{
    return embedder->is_active && embedder->is_active();
}

const struct hp_core hp_own_core = {
    .size = sizeof hp_own_core,
    .attach = attach,
    .fence = fence,
    .report = report,
    .acquire_guard = acquire_guard,
    .retire = hp_retire_block,
    .reclaim = reclaim,
    .synchronize = hp_wait_for_readers,
    .barrier = hp_wait_for_reclaim,
    .stats_get = stats_get,
    .stats_write = stats_write,
    .shim_active = shim_active,
    .retire_born = hp_retire_dated,
    .cohort_create = hp_cohort_new,
    .cohort_retire = hp_cohort_add,
    .cohort_destroy = hp_cohort_finish,
};
