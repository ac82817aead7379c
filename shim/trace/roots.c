/* Finds a thread's stacks, registers and thread-local variables. Runs in signal handlers. */
#include "roots.h"

#include "heap/block.h"
#include "heap/pool.h"
#include "libc/glibc.h"
#include "libc/next_allocator.h"
#include "own_memory.h"
#include "reclaim/hazards.h"
#include "sys/message.h"
#include "trace.h"

/* How much is read of a stack that nobody has described. */
#define UNKNOWN_STACK HP_MIB
/* Written once, at start. */
static size_t tls_size, descriptor_size;
static const uintptr_t *first_vector; /* the loader's own, which is never freed */

void hp_roots_start(void)
{
    void (*get_tls)(size_t *, size_t *) =
        (void (*)(size_t *, size_t *))hp_glibc_private("_dl_get_tls_static_info");
    const uint32_t *descriptor = hp_glibc_private("_thread_db_sizeof_pthread");
    if (!get_tls || !descriptor)
        hp_refuse("this libc does not say where thread-local variables are; use a libpthread that "
                  "is not stripped, or HP_MODE=explicit");
    size_t alignment;
    get_tls(&tls_size, &alignment);
    descriptor_size = *descriptor;
    if (hp_os_tid() == hp_os_pid())
        first_vector = hp_arch_dtv(hp_arch_thread_pointer());
}

/* Extends what is known of the own stack down to `goal`, or to its end. Reading below the main
 * stack would make it grow, so a page must be mapped before it is tried. */
static void verify_stack(struct hp_mutator *mutator, uintptr_t goal)
{
    if (mutator->stack_verified > goal)
        goal = hp_max(goal, hp_own_memory_gap(mutator->stack_verified).low);
    while (mutator->stack_verified > goal) {
        uintptr_t page = (mutator->stack_verified - 1) & ~(HP_PAGE - 1);
        if (!hp_os_mapped(page) || !hp_os_readable(page))
            return;
        mutator->stack_verified = page;
    }
}

static bool is_on_own_stack(struct hp_mutator *mutator, uintptr_t sp)
{
    if (!hp_bounds_hold(mutator->stack, sp))
        return false;
    verify_stack(mutator, sp);
    return sp >= mutator->stack_verified;
}

static void add_context(struct hp_trace *trace, const ucontext_t *context)
{
    if (context)
        hp_trace_span(trace, (uintptr_t)&context->uc_mcontext,
                      (uintptr_t)(&context->uc_mcontext + 1), HP_MAY_VANISH, HP_VIA_REGISTER);
}

static void add_stacks(struct hp_trace *trace, struct hp_mutator *mutator, uintptr_t sp)
{
    struct hp_range range;
    struct hp_block block;
    /* The first two may be arrays on the own stack, with live frames below them. */
    if (hp_bounds_hold(mutator->signal_stack, sp)) {
        hp_trace_span(trace, sp, mutator->signal_stack.high, HP_READABLE, HP_VIA_STACK);
    } else if (hp_ranges_find(sp, &range)) {
        hp_trace_span(trace, sp, range.high, HP_MAY_HAVE_GUARDS | range.sparse, HP_VIA_STACK);
    } else if (is_on_own_stack(mutator, sp)) {
        hp_trace_span(trace, sp, mutator->stack.high,
                      (mutator->thread ? HP_READABLE : HP_MAY_VANISH) | mutator->stack_sparse,
                      HP_VIA_STACK);
        return;
    } else if (hp_block_find(sp, &block)) {
        hp_trace_span(trace, sp, block.start + block.size, HP_MAY_VANISH | hp_block_sparse(&block),
                      HP_VIA_STACK);
    } else {
        hp_trace_span(trace, sp, hp_min(sp + UNKNOWN_STACK, hp_own_memory_gap(sp).high),
                      HP_ENDS_AT_A_HOLE, HP_VIA_STACK);
    }
    /* Nothing says where the thread left its own stack, so all of that counts. */
    verify_stack(mutator, mutator->stack_floor);
    bool exact = mutator->stack_is_exact && mutator->stack_verified >= mutator->stack.low;
    hp_trace_span(trace, mutator->stack_verified, mutator->stack.high,
                  (exact ? HP_MAY_HAVE_GUARDS : HP_MAY_VANISH) | mutator->stack_sparse,
                  HP_VIA_STACK);
    add_context(trace, mutator->left_context);
}

/* The kernel has put every register, vectors too, between the context and the top of the
 * handler's frame. That is the red zone's upper end, unless the handler has its own stack. */
static uintptr_t add_signal_frame(struct hp_trace *trace, struct hp_mutator *mutator,
                                  const ucontext_t *context)
{
    uintptr_t frame = (uintptr_t)context, sp = hp_arch_context_sp(context);
    uintptr_t base = (uintptr_t)context->uc_stack.ss_sp;
    if (context->uc_stack.ss_size)
        mutator->signal_stack = (struct hp_bounds){base, base + context->uc_stack.ss_size};
    bool moved =
        hp_bounds_hold(mutator->signal_stack, frame) && !hp_bounds_hold(mutator->signal_stack, sp);
    hp_trace_span(trace, frame,
                  hp_arch_context_end(context, moved ? mutator->signal_stack.high : sp),
                  HP_READABLE, HP_VIA_REGISTER);
    hp_trace_span(trace, sp - HP_RED_ZONE, sp, moved ? HP_MAY_HAVE_GUARDS : HP_READABLE,
                  HP_VIA_STACK);
    return sp;
}

/* The variables of one late library. Under HP_POOLS their block may be another allocator's: glibc
 * keeps its size in the word before it, and of any other a guess is read. */
static void add_module(struct hp_trace *trace, uintptr_t variables, uintptr_t allocation)
{
    enum { GUESS = 64 * HP_KIB };
    struct hp_block block;
    size_t size = GUESS;
    if (hp_marks_find(allocation, &block)) {
        if (block.seen & HP_FREED)
            return;
        hp_trace_span(trace, variables, block.start + block.size, HP_READABLE | HP_SPARSE,
                      HP_VIA_TLS);
    } else if (hp_next_allocator.free != hp_libc.free ||
               hp_os_peek(&size, allocation - sizeof size, sizeof size)) {
        hp_trace_span(trace, variables, allocation + size, HP_ENDS_AT_A_HOLE, HP_VIA_TLS);
    }
}

/* Libraries that were loaded later keep theirs in heap blocks, which the vector names. Its entries
 * have two words, and the one before the first holds their number. glibc frees a vector that the
 * thread still points to, when it grows and when a detached thread exits. */
HP_RACY static void add_late_thread_locals(struct hp_trace *trace, const uintptr_t *vector)
{
    enum { MOST_ENTRIES = 4096, STEP = 16 };
    struct hp_block block;
    bool stays = vector == first_vector ||
                 (hp_marks_find((uintptr_t)vector, &block) && !(block.seen & HP_FREED));
    uintptr_t entries = stays ? vector[-2] : 0, copy[2 * STEP];
    if (!stays && !hp_os_peek(&entries, (uintptr_t)(vector - 2), sizeof entries))
        return;
    for (size_t first = 0; first < hp_min(entries, MOST_ENTRIES); first += STEP) {
        const uintptr_t *entry = vector + 2 + 2 * first;
        size_t words = 2 * hp_min(entries - first, STEP);
        if (!stays && !hp_os_peek(copy, (uintptr_t)entry, words * sizeof *copy))
            return;
        entry = stays ? entry : copy;
        for (size_t i = 0; i < words; i += 2)
            if (entry[i + 1] && entry[i] - entry[i + 1] < HP_MIB)
                add_module(trace, entry[i], entry[i + 1]);
    }
}

HP_RACY static void add_thread_locals(struct hp_trace *trace, const struct hp_mutator *mutator)
{
    size_t size = tls_size;
    uintptr_t low = hp_arch_static_tls(mutator->thread_pointer, &size, descriptor_size);
    /* An unregistered thread may have been cloned with any thread pointer at all. */
    hp_trace_span(trace, low, low + size, mutator->thread ? HP_READABLE : HP_MAY_VANISH,
                  HP_VIA_TLS);
    if (!mutator->thread)
        return;
    add_late_thread_locals(trace, hp_arch_dtv(mutator->thread_pointer));
    const struct hp_process_thread *record = hp_process_of(mutator->thread);
    size_t keys = hp_acquire(&record->specific_count); /* before the array, which grows first */
    hp_trace_span(trace, (uintptr_t)record->specific, (uintptr_t)(record->specific + keys),
                  HP_READABLE, HP_VIA_TLS);
}

static void add_hazard(uintptr_t hazard, size_t number, void *trace)
{
    hp_trace_word(trace, hazard, HP_VIA_HAZARD + (uint32_t)number);
}

static void add_hazards(struct hp_trace *trace, const struct hp_mutator *mutator)
{
    if (mutator->thread)
        hp_hazards_peek(mutator->thread, add_hazard, trace);
    hp_trace_word(trace, (uintptr_t)atomic_load(&mutator->argument), HP_VIA_ARGUMENT);
}

static void count_hazard(uintptr_t hazard, size_t number, void *count)
{
    (void)number;
    *(size_t *)count += hazard != 0;
}

bool hp_roots_are_left(const struct hp_mutator *absent)
{
    size_t hazards = 0;
    hp_hazards_peek(absent->thread, count_hazard, &hazards);
    return hazards || atomic_load(&absent->argument) || atomic_load(&absent->has_ranges) ||
           hp_trace_of(absent->thread)->pins.total;
}

static void add_thread(struct hp_trace *trace, struct hp_mutator *mutator, uintptr_t sp,
                       const ucontext_t *context)
{
    add_stacks(trace, mutator, context ? add_signal_frame(trace, mutator, context) : sp);
    add_thread_locals(trace, mutator);
    /* The kernel holds this one, and writes the frame of the shim's signal there. */
    struct hp_block block;
    if (hp_block_find(mutator->signal_stack.low, &block) && block.seen & HP_FREED)
        hp_trace_word(trace, block.start, HP_VIA_STACK);
}

bool hp_roots_add_range(struct hp_trace *trace, const struct hp_range *range)
{
    struct hp_block block;
    if (range->implicit && range->in_heap && !hp_block_find(range->low, &block))
        return false;
    add_context(trace, range->context);
    return hp_trace_span(trace, range->low, range->high, HP_MAY_VANISH | range->sparse,
                         HP_VIA_RANGE) ||
           trace->failed;
}

static void add_ranges(struct hp_trace *trace, const struct hp_mutator *owner)
{
    struct hp_range range = {0};
    if (!atomic_load(&owner->has_ranges))
        return;
    for (uint64_t seen = hp_ranges_version();
         hp_ranges_next(range.high, owner, &range) && !trace->failed; seen = hp_ranges_version())
        if (!hp_roots_add_range(trace, &range) && range.implicit)
            hp_ranges_remove(range.low, &seen);
}

bool hp_roots_trace(struct hp_trace *trace, struct hp_mutator *mutator, uintptr_t sp,
                    const ucontext_t *context, const struct hp_domain *ignored)
{
    struct hp_trace_thread *record = hp_trace_of(mutator->thread);
    trace->pins = (struct hp_pins){0};
    trace->ignored = NULL;
    add_hazards(trace, mutator);
    if (ignored)
        hp_trace_follow(trace);
    trace->ignored = ignored;
    /* The thread that dumps has the addresses of pins on its stack, and never follows them. */
    if ((sp || context) && !(mutator->thread && mutator->thread->internal))
        add_thread(trace, mutator, sp, context);
    hp_race_point();
    add_ranges(trace, mutator);
    if (!hp_trace_follow(trace))
        return false;
    if (record && trace->kind != HP_TRACE_NOTES && (trace->pins.total || record->pins.total))
        record->pins = trace->pins;
    return true;
}
