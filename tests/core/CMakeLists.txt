# Tests of the core.
find_library(JANSSON_LIBRARY jansson REQUIRED)

# The tests of this directory, against `library`.
function(hp_add_core_tests prefix target library)
    file(GLOB sources CONFIGURE_DEPENDS ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/test_*.c)
    hp_add_test_program(${target} ${library} ${sources} ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/stress.c)
    target_link_libraries(${target} PRIVATE ${JANSSON_LIBRARY})
    hp_add_suites(${prefix} ${target} hazards waits retire threads fork fence misuse options dump
        intervals cohorts background)
    if(NOT CMAKE_CROSSCOMPILING)
        hp_add_suites(${prefix} ${target} seccomp)
    endif()
endfunction()

hp_add_core_tests(core core-tests hp-static)
hp_add_suites(core core-tests fork_races)
if(NOT CMAKE_CROSSCOMPILING)
    hp_add_suites(core core-tests background_life)
endif()

hp_add_test_program(core-shared-fences hp-static shared_fences.c)
target_link_options(core-shared-fences PRIVATE LINKER:--wrap=hp_os_membarrier)
hp_add_suites(core core-shared-fences shared_fences)
