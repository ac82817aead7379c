# Tests of the core.
find_library(JANSSON_LIBRARY jansson REQUIRED)

# The tests of this directory, against `library`.
function(hp_add_core_tests prefix target library)
    file(GLOB sources CONFIGURE_DEPENDS ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/test_*.c)
    hp_add_test_program(${target} ${library} ${sources} ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/stress.c)
    target_link_libraries(${target} PRIVATE ${JANSSON_LIBRARY})
    target_link_options(${target} PRIVATE
        LINKER:--wrap=hp_os_membarrier,--wrap=hp_os_resend,--wrap=hp_os_wall_time)
    hp_add_suites(${prefix} ${target} hazards waits retire threads fork fence misuse options dump
        intervals cohorts background)
    if(NOT CMAKE_CROSSCOMPILING)
        hp_add_suites(${prefix} ${target} seccomp)
    endif()
endfunction()

hp_add_core_tests(core core-tests hp-static)
hp_add_suites(core core-tests fork_races cohort_forks shared_fences)
if(NOT CMAKE_CROSSCOMPILING)
    hp_add_suites(core core-tests background_life)
endif()
