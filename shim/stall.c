/* A racing access follows the free by nanoseconds, and arming a block takes microseconds, so
 * arming in free() would miss it. Instead a thread is now and then stalled, as the scheduler might
 * do, while the others go on. It then arms the freed blocks that it still points to.
 *
 * A signal stalls a thread at a random place, which suits readers. A thread that allocates is
 * mostly inside the shim, so it steps a random number of instructions past its return instead. */
#include "stall.h"

#include "census.h"
#include "round.h"
#include "symbol.h"
#include "watch.h"

#define LEAST_GAP (200 * HP_US)
#define LONGEST_STALL (2 * HP_MS)
#define FREES_PER_STALL 64
#define STEPS 128

_Atomic uint64_t hp_stalls;

static _Atomic uint64_t frees, next_stall;
static HP_TLS struct {
    unsigned in_shim, in_program; /* the steps that are left */
    unsigned chances;             /* likewise, the places that are worth a stall */
    bool after_loads;             /* only those count where a register has got a new block */
    uintptr_t held;
} run;

void hp_stall_note_free(void)
{
    atomic_fetch_add(&frees, 1);
}

static bool is_another(const struct hp_shim_thread *thread)
{
    return thread != hp_me();
}

void hp_stall_soon(struct hp_shim_thread *me)
{
    static _Atomic uint64_t frees_before;
    if (hp_census_alone() || hp_load(&frees) == hp_load(&frees_before))
        return;
    uint64_t now = hp_os_now(), next = hp_load(&next_stall), random = hp_shim_random(me);
    if (now < next || !atomic_compare_exchange_strong(&next_stall, &next, now + LEAST_GAP))
        return;
    hp_store(&frees_before, hp_load(&frees));
    if (!HP_ARCH_CAN_STEP || random % 4 == 0) {
        hp_drive_ask(is_another);
    } else if (!(hp_os_sigmask(SIG_BLOCK, 0) & (HP_SIGNAL_BIT(SIGTRAP) | HP_SIGNAL_BIT(SIGSEGV)))) {
        run.in_shim = run.in_program = STEPS;
        run.after_loads = random / 4 % 2;
        run.chances = 1 + (unsigned)(random / 8 % (run.after_loads ? 6 : 32));
        run.held = 0;
        hp_arch_begin_stepping();
    }
}

/* Stalls take at most a third of the time. */
static void wait_for_frees(void)
{
    uint64_t start = hp_os_now(), now, goal = hp_load(&frees) + FREES_PER_STALL;
    hp_raise(&next_stall, start + LEAST_GAP);
    do
        hp_os_sleep(20 * HP_US);
    while ((now = hp_os_now()) - start < LONGEST_STALL && hp_load(&frees) < goal);
    hp_raise(&next_stall, now + 2 * (now - start));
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

static bool step_in_program(ucontext_t *context)
{
    uintptr_t before = run.held;
    run.held = sum_of_held(context);
    if (run.held && (!run.after_loads || run.held != before) && !--run.chances)
        hp_stall(context);
    run.in_shim = 0;
    return run.chances && --run.in_program;
}

bool hp_stall_step(ucontext_t *context)
{
    bool more =
        run.chances &&
        (hp_is_shim_code(hp_arch_context_pc(context)) ? run.in_shim-- : step_in_program(context)) &&
        hp_arch_may_step(context, hp_os_peek);
    if (!more)
        run.chances = 0;
    return more;
}
