# libhpshim.so: the core and the shim in one object.

function(hp_shim_options target)
    target_include_directories(${target} SYSTEM PRIVATE ${MIMALLOC_INCLUDE_DIR} ${LIBUNWIND_INCLUDE_DIR})
    target_include_directories(${target} PRIVATE ${hpshim_SOURCE_DIR}/shim)
    # The compiler must not reason about malloc and free here, nor libc's headers rename them.
    target_compile_options(${target} PRIVATE -fno-builtin-malloc -fno-builtin-calloc
        -fno-builtin-realloc -fno-builtin-free -U_FORTIFY_SOURCE -fsemantic-interposition)
    target_link_libraries(${target} PRIVATE ${HP_SHIM_LIBRARIES})
    hp_export_only(${target} ${hpshim_SOURCE_DIR}/shim/libhpshim.map)
endfunction()

# Builds another copy of the shim and its core, for tests that compile it differently.
function(hp_add_shim target)
    add_library(${target} SHARED $<TARGET_PROPERTY:hp-core,SOURCES> $<TARGET_PROPERTY:hpshim,HP_SOURCES>)
    hp_library_options(${target})
    hp_shim_options(${target})
endfunction()

set(sources
    libc/elf_symbols.c libc/glibc.c libc/modules.c libc/next.c libc/next_allocator.c
    heap/backing.c heap/block.c heap/cache.c heap/heap.c heap/marks.c heap/mimalloc_api.c
    heap/pages.c heap/pool.c heap/watch.c
    process/handler.c process/handshake.c process/handshake_signal.c process/mutator.c
    process/park.c process/process.c process/ranges.c process/restart.c process/signal_deferral.c
    process/signal_stack.c process/thread_discovery.c
    trace/budget.c trace/freed_map.c trace/notes.c trace/own_memory.c trace/pacer.c trace/roots.c
    trace/span.c trace/sweep.c trace/trace.c trace/visited.c trace/workspace.c
    collect/backpressure.c collect/collector.c collect/coordinator.c collect/grace.c collect/pause.c
    collect/release.c collect/round.c collect/stragglers.c collect/trim.c
    diagnose/backtrace.c diagnose/callers.c diagnose/check.c diagnose/findings.c
    diagnose/hidden_handler.c diagnose/holders.c diagnose/sample.c diagnose/selectors.c
    diagnose/shim_dump.c diagnose/stall.c diagnose/symbol.c diagnose/thread_backtrace.c
    diagnose/unwinder.c
    interpose/calls.c interpose/clone.c interpose/condition.c interpose/contexts.c interpose/exit.c
    interpose/extensions.c interpose/fork.c interpose/handlers.c interpose/malloc.c
    interpose/malloc_info.c interpose/masks.c interpose/new.c interpose/pool_api.c
    interpose/sanitizer_check.c interpose/slow_path.c interpose/specific.c interpose/start.c
    interpose/symbol_lookup.c interpose/threads.c)
list(TRANSFORM sources PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/)
add_library(hpshim SHARED ${sources} $<TARGET_OBJECTS:hp-core>)
set_target_properties(hpshim PROPERTIES HP_SOURCES "${sources}")
hp_public_library(hpshim)
hp_shim_options(hpshim)
