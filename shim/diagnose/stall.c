/* A racing access follows the free by nanoseconds, and arming a block takes microseconds, so
 * arming in free() would miss it. Instead a thread is now and then stalled, as the scheduler might
 * do, while the others go on. It then arms the freed blocks that it still points to.
 *
 * A signal stalls a thread at a random place, which suits readers. A thread that allocates is
 * mostly inside the shim, so it steps on from its return instead, to a place where it holds a
 * watched block. The others wait meanwhile, or none of its compare-and-swaps would succeed. */
#include "stall.h"

#include "check_signals.h"
#include "diagnose_thread.h"
#include "heap/watch.h"
#include "process/handshake.h"
#include "process/process.h"
#include "process/signal_stack.h"
#include "symbol.h"

#define LEAST_GAP (200 * HP_US)
#define LONGEST_STALL (2 * HP_MS)
#define FREES_PER_STALL 32
#define STEPS 192

_Atomic uint64_t hp_stalls;

static _Atomic uint64_t frees, next_stall, wait_until;

/* By the place where a run enters the program: how many chances to stall such runs have had. */
static _Atomic uint8_t chances_from[1024];

static HP_TLS struct {
    unsigned in_shim, in_program; /* the steps that are left */
    uint32_t random;
    /* Whether only the likeliest places count: where a register has just got a block, and after an
     * atomic instruction, which may have given a block away. */
    bool picky;
    enum hp_step last;
    uint8_t chances, chosen;
    _Atomic uint8_t *record;
    uintptr_t held;
} run;

void hp_stall_note_free(void)
{
    atomic_fetch_add(&frees, 1);
}

static bool is_another(const struct hp_thread *thread)
{
    return thread != hp_self;
}

/* Each step's signal goes to the signal stack, if there is one. */
static bool can_step(const struct hp_thread *self)
{
    size_t size = hp_mutator_of(self)->signal_stack.high - hp_mutator_of(self)->signal_stack.low;
    return HP_ARCH_CAN_STEP && !(size && hp_signal_stack_is_too_small(size));
}

void hp_stall_soon(struct hp_thread *self)
{
    static _Atomic uint64_t frees_before;
    if (hp_process_is_single_threaded())
        return;
    while (hp_load(&wait_until) && hp_os_now() < hp_load(&wait_until))
        hp_os_yield();
    if (hp_load(&frees) == hp_load(&frees_before))
        return;
    uint64_t now = hp_os_now(), next = hp_load(&next_stall);
    if (now < next || !atomic_compare_exchange_strong(&next_stall, &next, now + LEAST_GAP))
        return;
    hp_store(&frees_before, hp_load(&frees));
    if (!can_step(self) || hp_shim_random(self) % 4 == 0) {
        hp_handshake_request(is_another);
    } else if (!(hp_os_sigmask(SIG_BLOCK, 0) & HP_CHECK_SIGNALS)) {
        run.in_shim = run.in_program = STEPS;
        run.random = (uint32_t)hp_shim_random(self);
        run.picky = run.random % 4;
        run.held = run.chances = 0;
        run.record = NULL;
        hp_store(&wait_until, now + LONGEST_STALL);
        hp_arch_begin_stepping();
    }
}

/* The others then get as long again to themselves. */
static void wait_for_frees(void)
{
    uint64_t start = hp_os_now(), now, goal = hp_load(&frees) + FREES_PER_STALL;
    hp_raise(&next_stall, start + LEAST_GAP);
    do
        hp_os_sleep(20 * HP_US);
    while ((now = hp_os_now()) - start < LONGEST_STALL && hp_load(&frees) < goal);
    hp_raise(&next_stall, now + (now - start));
}

void hp_stall(ucontext_t *context)
{
    /* Code that is not optimised keeps its pointers around the top of the stack. */
    uintptr_t words[HP_DWARF_PC + (HP_RED_ZONE + 256) / sizeof(uintptr_t)] = {0};
    if (hp_is_shim_code(hp_arch_context_pc(context)))
        return;
    for (unsigned number = 0; number < HP_DWARF_PC; number++)
        words[number] = *hp_arch_context_register(context, number);
    hp_os_peek(&words[HP_DWARF_PC], hp_arch_context_sp(context) - HP_RED_ZONE,
               sizeof words - HP_DWARF_PC * sizeof *words);
    atomic_fetch_add(&hp_stalls, 1);
    wait_for_frees();
    for (size_t i = 0; i < hp_countof(words); i++)
        hp_watch_arm(hp_address(words[i]));
}

/* The sum of the registers that point to watched blocks which are still live. */
static uintptr_t sum_of_held(ucontext_t *context)
{
    uintptr_t sum = 0;
    struct hp_block block;
    for (unsigned number = 0; number < HP_DWARF_PC; number++)
        if (hp_marks_find(hp_address(*hp_arch_context_register(context, number)), &block) &&
            hp_block_is_watched(&block) && !(block.seen & HP_FREED))
            sum += block.start;
    return sum;
}

/* Each chance is as likely as another. The choice may lie beyond those known, to find more. */
static bool is_due(ucontext_t *context)
{
    if (!run.record) {
        size_t place = hp_hash(hp_arch_context_pc(context)) + run.picky;
        run.record = &chances_from[place % hp_countof(chances_from)];
        run.chosen = (uint8_t)(run.random / 4 % (hp_load(run.record) * 5U / 4 + 4));
    }
    uintptr_t before = run.held;
    run.held = sum_of_held(context);
    if (run.held <= (run.picky && run.last != HP_STEP_ATOMIC ? before : 0))
        return false;
    if (++run.chances > hp_load(run.record))
        hp_store(run.record, run.chances);
    return run.chances > run.chosen;
}

bool hp_stall_step(ucontext_t *context)
{
    if (!run.in_program)
        return false;
    bool in_shim = hp_is_shim_code(hp_arch_context_pc(context)), due = !in_shim && is_due(context);
    if (!in_shim)
        run.in_shim = 0;
    if (!due && (in_shim ? run.in_shim-- : --run.in_program) &&
        (run.last = hp_arch_next_step(context, hp_os_peek)) != HP_STEP_UNFIT)
        return true;
    run.in_program = 0;
    hp_store(&wait_until, 0);
    if (due)
        hp_stall(context);
    return false;
}
