/* The functions of hp.h. Each goes through the process's one core, which may be another copy's. */
#include "core.h"
#include "sys/message.h"

static const uint64_t stopped_clock;

/* Stands in for the record of every thread that has none yet. Its slots take stores and mean
 * nothing; its other fields send each inline path to a function of this file. */
static struct hp_abi_thread stand_in = {.slow = HP_ABI_SLOW, .section = 1, .clock = &stopped_clock};

HP_TLS struct hp_abi_thread *hp_abi_self = &stand_in;

static const struct hp_core *_Atomic found;

HP_COLD static const struct hp_core *find(void)
{
    int saved_errno = errno;
    const struct hp_core *result = hp_core_find();
    hp_release(&found, result);
    errno = saved_errno;
    return result;
}

static const struct hp_core *core(void)
{
    const struct hp_core *result = hp_acquire(&found);
    return hp_likely(result) ? result : find();
}

static bool try_attach(void)
{
    /* Not by its address: the variable may be another copy's, and name that copy's stand-in. */
    if (hp_likely(hp_abi_self->section != stand_in.section))
        return true;
    struct hp_abi_thread *self = core()->attach();
    if (self)
        hp_abi_self = self;
    return self != NULL;
}

static void attach(void)
{
    if (!try_attach())
        hp_fatal("out of memory for a thread's hazard slots; it cannot read safely");
}

void hp_abi_fence(void)
{
    attach();
    core()->fence();
}

void hp_abi_publish(unsigned slot, const void *block)
{
    attach();
    __atomic_store_n(&hp_abi_self->slots[slot], block, __ATOMIC_RELEASE);
    core()->fence();
}

void hp_abi_report(void)
{
    hp_abi_fence();
    core()->report();
}

/* The fence orders the store of the era before the next load of a source. It pairs with
 * hp_fence_heavy(): either the scan sees the era, or the reader sees the unlink. */
void hp_abi_extend_interval(void)
{
    attach();
    struct hp_abi_thread *self = hp_abi_self;
    __atomic_store_n(&self->era, hp_abi_clock(self), __ATOMIC_RELEASE);
    if (hp_abi_fence_light(&self->slow))
        core()->fence();
}

hp_guard *hp_abi_acquire_guard(void)
{
    hp_guard *guard = try_attach() ? core()->acquire_guard() : NULL;
    if (!guard)
        errno = ENOMEM;
    return guard;
}

void hp_abi_bad_slot(unsigned slot)
{
    hp_fatal("slot %u is out of range; use 0 to %d, or a guard for more", slot, HP_SLOTS - 1);
}

void hp_abi_bad_unlock(void)
{
    hp_fatal("hp_read_unlock: this thread is not inside a read section");
}

void hp_abi_bad_interval_end(void)
{
    hp_fatal("hp_interval_end: this thread is not inside an interval");
}

/* An indirect call is dear on processors that guard against its speculation. */
static bool core_is_own(void)
{
    return hp_likely(hp_acquire(&found) == &hp_own_core);
}

void hp_retire(void *block, void (*reclaim)(void *block))
{
    if (core_is_own())
        hp_retire_unsized(block, reclaim);
    else
        core()->retire(block, 0, reclaim);
}

void hp_retire_sized(void *block, size_t size, void (*reclaim)(void *block))
{
    if (core_is_own())
        hp_retire_block(block, size, reclaim);
    else
        core()->retire(block, size, reclaim);
}

void hp_retire_born(void *block, hp_era born, void (*reclaim)(void *block))
{
    if (core_is_own())
        hp_retire_dated(block, born, reclaim);
    else
        core()->retire_born(block, born, reclaim);
}

hp_cohort *hp_cohort_create(void)
{
    return core()->cohort_create();
}

void hp_cohort_retire(hp_cohort *cohort, void *block, void (*reclaim)(void *block))
{
    core()->cohort_retire(cohort, block, reclaim);
}

void hp_cohort_destroy(hp_cohort *cohort)
{
    core()->cohort_destroy(cohort);
}

size_t hp_reclaim(void)
{
    return core()->reclaim();
}

void hp_synchronize(void)
{
    core()->synchronize();
}

void hp_barrier(void)
{
    core()->barrier();
}

void hp_stats_get(hp_stats *stats, size_t size)
{
    core()->stats_get(stats, size);
}

int hp_stats_write(int fd, hp_stats_format format)
{
    return core()->stats_write(fd, format);
}

const char *hp_version(void)
{
    return HP_VERSION_STRING;
}

bool hp_shim_active(void)
{
    return core()->shim_active();
}
