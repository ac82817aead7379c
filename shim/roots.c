/* Finds a thread's stacks, registers and thread-local variables. Runs in signal handlers. */
#include "roots.h"

#include <dlfcn.h>
#include <sys/resource.h>

#include "hazards.h"
#include "message.h"
#include "pool.h"
#include "ranges.h"

/* How much is read of a stack that nobody has described. */
#define UNKNOWN_STACK HP_MIB
/* How far a stack may reach whose size is not known. The kernel leaves the main one this much. */
#define STACK_LIMIT (128 * HP_MIB)

extern void *__libc_stack_end;

/* Written once, at start. */
static size_t tls_size, descriptor_size, main_stack_limit;
static const uintptr_t *first_vector; /* the loader's own, which is never freed */

void hp_roots_start(void)
{
    /* glibc offers these two to debuggers and sanitizers. */
    void (*get_tls)(size_t *, size_t *) =
        (void (*)(size_t *, size_t *))dlsym(RTLD_DEFAULT, "_dl_get_tls_static_info");
    const uint32_t *descriptor = dlsym(RTLD_DEFAULT, "_thread_db_sizeof_pthread");
    if (!get_tls || !descriptor)
        hp_refuse("this libc does not say where thread-local variables are; use HP_MODE=explicit");
    size_t alignment;
    get_tls(&tls_size, &alignment);
    descriptor_size = *descriptor;
    if (hp_os_tid() == hp_os_pid())
        first_vector = hp_arch_dtv(hp_arch_thread_pointer());

    struct rlimit limit = {0};
    getrlimit(RLIMIT_STACK, &limit);
    main_stack_limit = hp_max(hp_min(limit.rlim_cur, 512 * STACK_LIMIT), STACK_LIMIT);
}

void hp_roots_set_home(struct hp_roots *roots, uintptr_t low, uintptr_t high)
{
    roots->thread_pointer = hp_arch_thread_pointer();
    roots->home = (struct hp_span_of_memory){low, high};
    roots->home_verified = roots->home_floor = low;
    roots->home_sparse = HP_SPARSE;
    roots->home_is_exact = true;
    roots->signal_stack = (struct hp_span_of_memory){0};
    roots->left_context = NULL;
    roots->pins = (struct hp_pins){0};
}

/* glibc puts the descriptor of every thread but the first at the top of its stack. */
void hp_roots_guess_home(struct hp_roots *roots)
{
    bool first = hp_os_tid() == hp_os_pid();
    uintptr_t high = first ? (uintptr_t)__libc_stack_end : hp_arch_thread_pointer();
    hp_roots_set_home(roots, hp_less(high, first ? main_stack_limit : STACK_LIMIT), high);
    roots->home_verified = high;
    roots->home_is_exact = false;
}

/* Extends what is known of the home stack down to `goal`, or to its end. Reading below the main
 * stack would make it grow, so a page must be mapped before it is tried. */
static void verify_home(struct hp_roots *roots, uintptr_t goal)
{
    while (roots->home_verified > goal) {
        uintptr_t page = (roots->home_verified - 1) & ~(HP_PAGE - 1);
        if (!hp_os_mapped(page) || !hp_os_readable(page))
            return;
        roots->home_verified = page;
    }
}

static bool is_at_home(struct hp_roots *roots, uintptr_t sp)
{
    if (!hp_span_holds(roots->home, sp))
        return false;
    verify_home(roots, sp);
    return sp >= roots->home_verified;
}

static void add_stacks(struct hp_trace *trace, struct hp_roots *roots, uintptr_t sp)
{
    struct hp_range range;
    struct hp_block block;
    /* The first two may be arrays on the home stack, with live frames below them. */
    if (hp_span_holds(roots->signal_stack, sp)) {
        hp_trace_span(trace, sp, roots->signal_stack.high, HP_READABLE, HP_VIA_STACK);
    } else if (hp_ranges_find(sp, &range)) {
        hp_trace_span(trace, sp, range.high, HP_MAY_HAVE_GUARDS | range.sparse, HP_VIA_STACK);
    } else if (is_at_home(roots, sp)) {
        hp_trace_span(trace, sp, roots->home.high,
                      (roots->thread ? HP_READABLE : HP_MAY_VANISH) | roots->home_sparse,
                      HP_VIA_STACK);
        return;
    } else if (hp_block_find(sp, &block)) {
        hp_trace_span(trace, sp, block.start + block.size, HP_MAY_VANISH | hp_block_sparse(&block),
                      HP_VIA_STACK);
    } else {
        hp_trace_span(trace, sp, sp + UNKNOWN_STACK, HP_ENDS_AT_A_HOLE, HP_VIA_STACK);
    }
    /* Nothing says where the thread left its home stack, so all of that counts. */
    verify_home(roots, roots->home_floor);
    bool exact = roots->home_is_exact && roots->home_verified >= roots->home.low;
    hp_trace_span(trace, roots->home_verified, roots->home.high,
                  (exact ? HP_MAY_HAVE_GUARDS : HP_MAY_VANISH) | roots->home_sparse, HP_VIA_STACK);
    hp_roots_add_context(trace, roots->left_context);
}

/* The kernel has put every register, vectors too, between the context and the top of the
 * handler's frame. That is the red zone's upper end, unless the handler has its own stack. */
static uintptr_t add_signal_frame(struct hp_trace *trace, struct hp_roots *roots,
                                  const ucontext_t *context)
{
    uintptr_t frame = (uintptr_t)context, sp = hp_arch_context_sp(context);
    uintptr_t base = (uintptr_t)context->uc_stack.ss_sp;
    if (context->uc_stack.ss_size)
        roots->signal_stack = (struct hp_span_of_memory){base, base + context->uc_stack.ss_size};
    bool moved =
        hp_span_holds(roots->signal_stack, frame) && !hp_span_holds(roots->signal_stack, sp);
    hp_trace_span(trace, frame, moved ? roots->signal_stack.high : sp, HP_READABLE,
                  HP_VIA_REGISTER);
    if (moved)
        hp_trace_span(trace, sp - HP_RED_ZONE, sp, HP_MAY_HAVE_GUARDS, HP_VIA_STACK);
    return sp;
}

/* Libraries that were loaded later keep theirs in heap blocks, which the vector names. Its entries
 * have two words, and the one before the first holds their number. glibc frees a vector that the
 * thread still points to, when it grows and when a detached thread exits. */
HP_RACY static void add_late_thread_locals(struct hp_trace *trace, const uintptr_t *vector)
{
    enum { MOST_ENTRIES = 4096 };
    struct hp_block block;
    bool stays = vector == first_vector ||
                 (hp_marks_find((uintptr_t)vector, &block) && !(block.seen & HP_FREED));
    uintptr_t entries = 0, count_at = (uintptr_t)(vector - 2);
    if (stays || (hp_os_copy(&entries, count_at, sizeof entries) < 0 && hp_os_readable(count_at)))
        entries = vector[-2];
    hp_trace_span(trace, (uintptr_t)(vector + 2),
                  (uintptr_t)(vector + 2 + 2 * hp_min(entries, MOST_ENTRIES)),
                  stays ? HP_READABLE : HP_MAY_VANISH, HP_VIA_TLS);
}

HP_RACY static void add_thread_locals(struct hp_trace *trace, const struct hp_roots *roots)
{
    size_t size = tls_size;
    uintptr_t low = hp_arch_static_tls(roots->thread_pointer, &size, descriptor_size);
    /* A stranger may have been cloned with any thread pointer at all. */
    hp_trace_span(trace, low, low + size, roots->thread ? HP_READABLE : HP_MAY_VANISH, HP_VIA_TLS);
    if (roots->thread)
        add_late_thread_locals(trace, hp_arch_dtv(roots->thread_pointer));
}

void hp_roots_add_context(struct hp_trace *trace, const ucontext_t *context)
{
    if (context)
        hp_trace_span(trace, (uintptr_t)&context->uc_mcontext,
                      (uintptr_t)(&context->uc_mcontext + 1), HP_MAY_VANISH, HP_VIA_REGISTER);
}

static void add_hazard(uintptr_t hazard, size_t number, void *trace)
{
    hp_trace_word(trace, hazard, HP_VIA_HAZARD + (uint32_t)number);
}

void hp_roots_add_hazards(struct hp_trace *trace, const struct hp_roots *roots)
{
    if (roots->thread)
        hp_hazards_peek(roots->thread, add_hazard, trace);
    hp_trace_word(trace, (uintptr_t)atomic_load(&roots->argument), HP_VIA_ARGUMENT);
}

void hp_roots_add_thread(struct hp_trace *trace, struct hp_roots *roots, uintptr_t sp,
                         const ucontext_t *context)
{
    add_stacks(trace, roots, context ? add_signal_frame(trace, roots, context) : sp);
    add_thread_locals(trace, roots);
    /* The kernel holds this one, and writes the frame of the shim's signal there. */
    struct hp_block block;
    if (hp_block_find(roots->signal_stack.low, &block) && block.seen & HP_FREED)
        hp_trace_word(trace, block.start, HP_VIA_STACK);
}
