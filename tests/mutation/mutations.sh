# shellcheck shell=bash
# The mutations, for tools/mutate. Each is
#
#   mutation NAME FILE TEXT REPLACEMENT TESTS [MODEL VARIANT]
#
# TEXT must stand in FILE exactly once. TESTS is a regular expression for ctest, or a program below
# tests/ and its cases; one of those must fail. Where that depends on the hardware, MODEL takes the
# same step out under VARIANT.

# The core.

mutation second-load include/hp_inline.h \
    'again = HP_ABI_NUMBER(hp_abi_load(source));' \
    'again = ((void)source, HP_ABI_NUMBER(block));' \
    'mutation.buffered|torture.link' protect WITHOUT_SECOND_LOAD

mutation scanner-fence core/reclaim/fence.c \
    'now == ASYMMETRIC && hp_os_membarrier()' 'now == ASYMMETRIC' \
    'mutation.buffered.membarrier' protect WITHOUT_HEAVY_FENCE

mutation reader-fence core/reclaim/fence.c \
    $'hp_fence();\n    if (acknowledge)' 'if (acknowledge)' \
    'mutation.buffered.seq_cst' protect WITHOUT_READER_FENCE

mutation hand-over core/reclaim/hazards.c \
    'if (before >= epoch)' 'if (before >= epoch && false)' \
    'torture.link' protect WITHOUT_REPORT

mutation read-sections core/reclaim/scan.c \
    'snapshot->blind || horizon == HP_EVERY_ERA' 'snapshot->blind' \
    'torture.link'

mutation adoption core/reclaim/list.c \
    $'struct hp_list *from)\n{\n    hp_list_drain(own, from);' \
    $'struct hp_list *from)\n{\n    if (hp_thread_life(from->thread) != HP_RUNNING)\n        return;\n    hp_list_drain(own, from);' \
    'torture.link'

# Intervals, shared fences and cohorts.

mutation interval-era core/reclaim/intervals.c \
    'hp_max(begin, reach)' 'begin' \
    'torture.lifetimes.membarrier'

mutation interval-blocks core/reclaim/scan.c \
    'if (born >= horizon)' 'if (born >= horizon || born)' \
    'torture.lifetimes.membarrier'

mutation interval-in-rounds core/reclaim/hazards.c \
    'hp_intervals_add(open, begin,' 'hp_intervals_add(open, open->dated ? begin : 0,' \
    'shim/shim-annotated-hpshim interval_holds_back_free'

mutation shared-fence core/reclaim/scan.c \
    'chunk->time >= snapshot->epoch ||' '' \
    'core.shared_fences'

mutation cohort-claim core/cohort.c \
    'claim(member, DESTROYER)' 'hp_load(&member->winner) == NOBODY' \
    'core.cohorts'

mutation cohort-wait core/cohort.c \
    'empty = !cohort->members' 'empty = true' \
    'core.cohorts'

# The places where a thread may hold a pointer.

mutation register-scan shim/trace/roots.c \
    'hp_trace_span(trace, frame,' '(void)(trace, frame,' \
    'shim/shim-registers busy_rbx xmm_high'

# The prologues on the way to the spill may save every register too. So the roots begin above those,
# at the call's arguments.
mutation parked-registers shim/process/park.c \
    'hp_arch_spill(&registers)' '(uintptr_t)arguments' \
    'shim/shim-registers blocked_rbx blocked_rbp blocked_r12 blocked_r13 blocked_r14 blocked_r15'

mutation stack-scan shim/trace/roots.c \
    'hp_trace_span(trace, sp, mutator->stack.high' '(void)(trace, sp, mutator->stack.high' \
    'torture.auto'

mutation thread-locals shim/trace/roots.c \
    'hp_trace_span(trace, low, low + size' '(void)(trace, low, low + size' \
    'shim/shim-places thread_local_busy'

mutation slots-as-roots shim/trace/roots.c \
    'hp_hazards_peek(mutator->thread' '(void)(mutator->thread' \
    'shim/shim-annotated-hpshim slot_holds_back_free'

mutation thread-argument shim/trace/roots.c \
    '(uintptr_t)atomic_load(&mutator->argument)' '0' \
    'mutation.ordered.held-by-an-unborn-thread'

mutation unregistered-threads shim/process/thread_discovery.c \
    '&& !entry->exempt &&' '&& false &&' \
    'shim/shim-threads cloned_thread'

# The trace.

mutation trace-through-freed shim/trace/trace.c \
    '!hp_budget_spend(&trace->budget, trace->depth, cost)' 'true' \
    'shim/shim-chains thousand_freed_links'

mutation held-notes shim/trace/trace.c \
    'hp_note_held(trace->round,' '(void)(trace->round,' \
    'mutation.ordered.two-unfreed'

mutation pins shim/trace/trace.c \
    'block->seen | HP_PINNED' 'block->seen' \
    'torture.auto'

mutation fresh-trace shim/trace/workspace.c \
    'still_since < trace->begun_at' 'still_since && trace->begun_at' \
    'mutation.ordered.linked-after-a-trace'

mutation trace-afresh shim/trace/trace.c \
    'trace->continued && trace->dropped' 'false' \
    'shim/shim-reach live_block_behind_another_sleepers_chain'

# The rounds.

mutation second-round shim/collect/grace.c \
    'passed, round - 1' 'passed, round' \
    'mutation.ordered.two-unfreed'

mutation whole-rounds core/reclaim/list.c \
    'atomic_load(&list->domain->grace->opened)' 'atomic_load(&list->domain->grace->passed) + 1' \
    'mutation.ordered.freed-in-a-round'

mutation round-after-section core/reclaim/scan.c \
    'atomic_load(&grace->oldest_section)' 'hp_sections_oldest()' \
    'shim/shim-pools section_hands_over_to_a_slot'

mutation creators-answer shim/interpose/threads.c \
    'hp_at_safepoint(self, hp_round_answer_at)' '(void)self' \
    'mutation.ordered.passed-to-a-new-thread'

mutation fresh-stamp core/reclaim/scan.c \
    'hp_list_stamp(scan->list, scan->survivors)' '(void)scan' \
    'shim/shim-chains thousand_freed_links'

mutation unpark-for-handlers shim/process/handler.c \
    'was_parked = hp_unpark(hp_mutator_of(self))' 'was_parked = false' \
    'shim/shim-places handler_inside_blocking_call'

# The reach of a root.

mutation live-blocks shim/trace/trace.c \
    'nearest = is_among_nearest(trace, trace->depth),' 'nearest = false,' \
    'shim/shim-reach sixteen_live_blocks'

mutation chain-budget shim/trace/pacer.c \
    'CHAIN_FLOOR + peak + peak / 4' 'CHAIN_FLOOR + 0 * peak' \
    'shim/shim-reach snapshot_beside_an_own_stale_word'

mutation specific-values shim/trace/roots.c \
    '(uintptr_t)(record->specific + keys)' '(uintptr_t)(record->specific + 0 * keys)' \
    'shim/shim-reach high_key'

mutation late-thread-locals shim/trace/roots.c \
    'add_module(trace, entry[i], entry[i + 1])' '(void)add_module' \
    'shim/shim-reach late_thread_local'

mutation first-of-a-pair shim/trace/trace.c \
    'hp_note_held(trace->round,' 'if (trace->kind != HP_TRACE_NOTES) hp_note_held(trace->round,' \
    'mutation.ordered.noted-in-a-pair'

mutation second-of-a-pair shim/collect/round.c \
    'atomic_load(&notes_round) == round ?' 'atomic_load(&notes_round) + 1 >= round ?' \
    'shim/shim-reach sixteen_live_blocks low_key'

# The pause of full mode.

mutation sweep shim/collect/pause.c \
    'complete && hp_sweep_memory(trace, at->sp)' 'complete && at' \
    'shim/shim-full-places global_of_a_late_library'

mutation pause-holds-parked shim/collect/pause.c \
    'trace->ignored = at->ignored;' \
    'trace->ignored = at->ignored;
    HP_FOR_EACH_THREAD (thread)
        if (is_held(hp_mutator_of(thread)))
            hp_park_release(hp_mutator_of(thread));' \
    'shim/shim-full-pauses pointer_moved_between_naps'

mutation pause-handler-waits shim/collect/pause.c \
    'now % 2 && atomic_load(&attempt) == now' 'false' \
    'shim/shim-full-pauses pointer_moved_by_a_running_thread'

mutation protected-pages shim/trace/sweep.c \
    'if (low >= high)' 'if (low >= high || true)' \
    'shim/shim-full-places protected_pages'
