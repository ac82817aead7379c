# Other processors and compilers. tools/cross-test runs the long forms.

# Runs a program of tests/workloads under the shim, in the emulator.
function(add_workload name program)
    add_test(NAME cross.${name} WORKING_DIRECTORY $<TARGET_FILE_DIR:plugin>
        COMMAND ${CMAKE_CROSSCOMPILING_EMULATOR} -E LD_PRELOAD=$<TARGET_FILE:hpshim> -E HP_POISON=1
            $<TARGET_FILE:${program}> ${ARGN})
    # They have deadlines of their own, which leave little room for an emulator.
    set_tests_properties(cross.${name} PROPERTIES RUN_SERIAL ON FAIL_REGULAR_EXPRESSION "hpshim:|ld.so:")
endfunction()

if(CMAKE_CROSSCOMPILING_EMULATOR MATCHES qemu)
    add_custom_target(cross-tests)
    add_dependencies(cross-tests hpshim core-tests property-tests property-shim-tests
        held naive host plugin)
    if(EXISTS ${hpshim_SOURCE_DIR}/tests/shim)
        add_dependencies(cross-tests shim-tests)
    endif()

    foreach(program held host)
        hp_workload_cases(cases ${program})
        # The emulator cannot start 20,000 threads within that case's deadline, even without the shim.
        list(REMOVE_ITEM cases short-threads)
        foreach(case ${cases})
            add_workload(${program}.${case} ${program} ${case})
        endforeach()
    endforeach()
    set_tests_properties(cross.held.endless-queue cross.host.forks PROPERTIES LABELS slow)
    foreach(structure stack queue list)
        add_workload(naive.${structure} naive ${structure} 4 500000)
    endforeach()
elseif(NOT CMAKE_CROSSCOMPILING AND NOT CMAKE_C_COMPILER_ID STREQUAL Clang)
    find_program(CLANG clang)
    if(CLANG)
        add_test(NAME cross.clang COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/clang.sh ${CLANG}
            ${CMAKE_CURRENT_BINARY_DIR}/clang $<TARGET_FILE_DIR:held>)
        set_tests_properties(cross.clang PROPERTIES TIMEOUT 300)
    endif()
endif()
