# Fails each allocation that the libraries make, in turn. Only the files that allocate are compiled
# again; the rest are the objects that are shipped.
add_library(fault-hooks OBJECT ../../core/sys/arena.c ../../core/sys/os_memory.c
    ../../core/cohort.c)
hp_library_options(fault-hooks)
target_compile_definitions(fault-hooks PUBLIC HP_INJECT)

hp_add_test_program(fault-core hp-static test_core.c inject.c)
hp_add_shim_test_program(fault-shim test_shim.c inject.c allocators.c)
target_link_options(fault-shim PRIVATE
    LINKER:--wrap=mi_heap_malloc,--wrap=mi_heap_malloc_small,--wrap=mi_heap_malloc_aligned)
foreach(target fault-core fault-shim)
    target_link_libraries(${target} PRIVATE fault-hooks)
endforeach()
hp_add_suites(fault fault-core core)
hp_add_suites(fault fault-shim automatic explicit)
