# The programs of tests/workloads, each case once. tools/accept is the long form.
if(CMAKE_C_FLAGS MATCHES -fsanitize)
    return()
endif()

set(preload "LD_PRELOAD=$<TARGET_FILE:hpshim>")
set(full "${preload};HP_MODE=full;HP_POISON=1")

function(accept name environment)
    add_test(NAME accept.${name} COMMAND ${ARGN} WORKING_DIRECTORY $<TARGET_FILE_DIR:plugin>)
    set_tests_properties(accept.${name} PROPERTIES ENVIRONMENT "${environment}" TIMEOUT 90)
endfunction()

foreach(structure stack queue list)
    foreach(threads 1 2 8 64)
        math(EXPR operations "1600000 / ${threads}")
        set(command naive ${structure} ${threads} ${operations})
        accept(naive.${structure}.${threads} "${preload}" ${command})
        accept(naive.${structure}.${threads}.poison "${preload};HP_POISON=1" ${command})
        accept(naive.${structure}.${threads}.full "${full}" ${command})
    endforeach()
endforeach()

foreach(program held host)
    hp_workload_cases(cases ${program})
    foreach(case ${cases})
        accept(${program}.${case} "${preload}" ${program} ${case})
        accept(${program}.${case}.full "${full}" ${program} ${case})
        # Most have two busy threads and a deadline.
        set_tests_properties(accept.${program}.${case} accept.${program}.${case}.full
            PROPERTIES PROCESSORS 2)
    endforeach()
endforeach()

foreach(case small-snapshot tree-snapshot list-snapshot unlinked-run heap-context)
    accept(shapes.${case} "${preload};HP_POISON=1" shapes ${case})
endforeach()
hp_workload_cases(cases shapes)
foreach(case ${cases})
    accept(shapes.${case}.full "${full}" shapes ${case})
endforeach()

# The other cases take seconds each, and are left to tools/accept.
foreach(case append sparse-table scratch-buffers trim idle-pool locked)
    accept(ordinary.${case} "" ${CMAKE_CURRENT_SOURCE_DIR}/memory.sh
        $<TARGET_FILE:ordinary> $<TARGET_FILE:hpshim> ${case})
    # The budget grows with the time that a round takes, and so with the load of other tests.
    set_tests_properties(accept.ordinary.${case} PROPERTIES RUN_SERIAL ON)
endforeach()

# The controls: the programs do fail without the shim, or in a mode that does not cover them.
accept(control.held "" held register)
accept(control.shapes.explicit "${preload};HP_POISON=1;HP_MODE=explicit" shapes small-snapshot)
accept(control.shapes.auto "${preload};HP_POISON=1" shapes global-cursor)
set_tests_properties(accept.control.held accept.control.shapes.explicit accept.control.shapes.auto
    PROPERTIES PASS_REGULAR_EXPRESSION "^OVERWRITTEN")
foreach(structure stack queue)
    accept(control.naive.${structure} ""
        ${CMAKE_CURRENT_SOURCE_DIR}/crashes.sh $<TARGET_FILE:naive> ${structure} 8 2000000000)
endforeach()

add_executable(accept-stalled stalled.c)
hp_warnings(accept-stalled)
target_compile_options(accept-stalled PRIVATE -fno-builtin)
target_compile_definitions(accept-stalled PRIVATE _GNU_SOURCE)
target_link_libraries(accept-stalled PRIVATE hp)
accept(stalled-reader "${preload};HP_MODE=explicit;HP_POISON=1" accept-stalled)
