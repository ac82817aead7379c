/* What check mode watches, and what it makes of a fault.
 *
 * free() arms the first blocks of each site, and a few more, for accesses that come long after it;
 * stall.c arms those that threads race for. Automatic hazards keep the blocks intact, so every
 * access may go ahead: the block is opened for one instruction, and armed again. */
#include "check.h"

#include "backtrace.h"
#include "findings.h"
#include "reclaim/hazards.h"
#include "stall.h"

/* After so many samples, allocations are sampled in only one period out of four. */
#define FIRST_SAMPLES (256 * HP_KIB)
#define PERIOD (32 * HP_MS)
#define FIRST_FREES 256
#define ARM_EVERY 256
#define FAULTS_PER_BLOCK 256

static _Atomic uint64_t watched, protected_accesses;

/* The blocks that are open for one instruction, which may touch more than one. */
static HP_TLS uintptr_t open_blocks[2];

bool hp_check_is_eager(void)
{
    return hp_watch_capacity_left() &&
           (hp_load(&watched) < FIRST_SAMPLES || hp_os_now() / PERIOD % 4 == 0);
}

void *hp_check_alloc(struct hp_heap_thread *self, size_t size, size_t alignment,
                     const struct hp_note *note)
{
    struct hp_backtrace *site = hp_backtrace_at(note->allocated);
    /* A program may protect whole pages itself. A site whose blocks stay leaves room for others. */
    if (size > HP_WATCH_LARGEST || alignment >= HP_PAGE ||
        hp_load(&site->watched) >= hp_watch_capacity_left())
        return NULL;
    void *block = hp_watch_alloc(self, size, note);
    if (block) {
        atomic_fetch_add(&site->watched, 1);
        atomic_fetch_add(&watched, 1);
    }
    return block;
}

void hp_check_freed(const struct hp_block *block, const struct hp_note *note)
{
    uint32_t frees = atomic_fetch_add(&hp_backtrace_at(note->freed)->frees, 1);
    atomic_fetch_sub(&hp_backtrace_at(note->allocated)->watched, 1);
    hp_watch_freed(hp_watch_of(block));
    hp_stall_note_free();
    if (frees < FIRST_FREES || hp_hash(frees) % ARM_EVERY == 0) {
        uint64_t mask = hp_os_sigmask(SIG_BLOCK, UINT64_MAX);
        hp_watch_arm(block->start);
        hp_os_sigmask(SIG_SETMASK, mask);
    }
}

struct search {
    const struct hp_watch *block;
    size_t first; /* the number of the first hazard that counts */
    bool found;
};

static void compare(uintptr_t hazard, size_t number, void *context)
{
    struct search *search = context;
    search->found |= number >= search->first &&
                     hp_untag(hazard) - search->block->start < hp_max(search->block->size, 1);
}

/* A guard may have been handed to another thread; a slot protects only by luck there. */
static bool is_protected(const struct hp_watch *block)
{
    struct search search = {block, 0, hp_self && hp_thread_is_reading(hp_self)};
    HP_FOR_EACH_THREAD (thread) {
        search.first = thread == hp_self ? 0 : HP_SLOTS;
        hp_hazards_peek(thread, compare, &search);
    }
    return search.found;
}

static bool on_fault(const siginfo_t *info, ucontext_t *context)
{
    uintptr_t address = (uintptr_t)info->si_addr;
    struct hp_watch *watch = info->si_code == SEGV_ACCERR ? hp_watch_open(address) : NULL;
    if (!watch)
        return false;
    /* Another thread may have opened it first. */
    bool ours = hp_watch_is_freed(watch) && address != hp_arch_context_pc(context);
    struct hp_watch seen = *watch;
    bool again = HP_ARCH_CAN_STEP && ours && ++watch->faults < FAULTS_PER_BLOCK &&
                 !sigismember(&context->uc_sigmask, SIGTRAP);
    hp_watch_close(watch, false);
    if (again) {
        open_blocks[open_blocks[0] != 0] = seen.start;
        hp_arch_context_step(context, true);
    }
    if (ours && is_protected(&seen))
        atomic_fetch_add(&protected_accesses, 1);
    else if (ours)
        hp_findings_add(context, &seen);
    return ours;
}

static bool on_step(const siginfo_t *info, ucontext_t *context)
{
    if (info->si_code != TRAP_TRACE)
        return false;
    for (size_t i = 0; i < hp_countof(open_blocks); i++) {
        hp_watch_arm(open_blocks[i]);
        open_blocks[i] = 0;
    }
    hp_arch_context_step(context, hp_stall_step(context));
    return true;
}

bool hp_check_signal(const siginfo_t *info, ucontext_t *context)
{
    return info->si_signo == SIGSEGV ? on_fault(info, context)
                                     : info->si_signo == SIGTRAP && on_step(info, context);
}

void hp_check_report(struct hp_report *report)
{
    hp_report_number(report, "watched", hp_load(&watched));
    hp_report_number(report, "protected_accesses", hp_load(&protected_accesses));
    hp_report_number(report, "stalls", hp_load(&hp_stalls));
}

void hp_check_after_fork(void)
{
    hp_watch_after_fork();
    hp_findings_after_fork();
}
