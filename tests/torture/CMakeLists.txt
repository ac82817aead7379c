# The torture program, and copies of the libraries with delays at their racy points.
function(torture_inject target)
    target_sources(${target} PRIVATE inject.c)
    target_compile_definitions(${target} PRIVATE HP_INJECT)
endfunction()

hp_add_core_copy(torture-core)
torture_inject(torture-core)

add_executable(torture access.c disturb.c harris.c main.c moving.c oracle.c sequences.c set.c
    skip_list.c snapshots.c tree.c workers.c)
target_compile_definitions(torture PRIVATE _GNU_SOURCE)
target_compile_options(torture PRIVATE -Wall -Wextra)
target_include_directories(torture PRIVATE ${hpshim_SOURCE_DIR}/include)
target_link_libraries(torture PRIVATE torture-core)

set(modes link)
if(COMMAND hp_add_shim)
    hp_add_shim(torture-shim)
    torture_inject(torture-shim)
    set_target_properties(torture-shim PROPERTIES
        LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
    add_dependencies(torture torture-shim)
    list(APPEND modes explicit auto mixed check full)
endif()

foreach(mode ${modes})
    set(fences membarrier seq_cst switch)
    if(mode STREQUAL full)
        set(fences membarrier) # tools/torture has the others
    endif()
    foreach(fence ${fences})
        add_test(NAME torture.${mode}.${fence} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/run.sh
            ${CMAKE_CURRENT_BINARY_DIR} ${mode} ${fence} all 0.2)
        set_tests_properties(torture.${mode}.${fence} PROPERTIES
            SKIP_RETURN_CODE 77 TIMEOUT 180 LABELS torture)
    endforeach()
endforeach()

# The control: moving pointers do defeat a mode that stops no thread.
if(auto IN_LIST modes)
    add_test(NAME torture.control COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/run.sh
        ${CMAKE_CURRENT_BINARY_DIR} auto membarrier moving 30)
    set_tests_properties(torture.control PROPERTIES
        PASS_REGULAR_EXPRESSION "torture: unsafe" TIMEOUT 180 LABELS torture)
endif()

# Intervals and cohorts have a program of their own. The remaining arguments are the environment.
add_executable(torture-lifetimes lifetimes.c)
target_compile_definitions(torture-lifetimes PRIVATE _GNU_SOURCE)
target_compile_options(torture-lifetimes PRIVATE -Wall -Wextra)
target_include_directories(torture-lifetimes PRIVATE ${hpshim_SOURCE_DIR}/include)
target_link_libraries(torture-lifetimes PRIVATE torture-core)

function(torture_lifetimes name)
    add_test(NAME torture.lifetimes.${name} COMMAND torture-lifetimes 0.3)
    set_tests_properties(torture.lifetimes.${name} PROPERTIES
        ENVIRONMENT "${ARGN}" TIMEOUT 180 LABELS torture)
endfunction()

torture_lifetimes(membarrier)
torture_lifetimes(seq_cst HP_FENCE=seq_cst)
torture_lifetimes(background HP_BACKGROUND=1)
if(TARGET torture-shim)
    torture_lifetimes(preloaded HP_POISON=1 LD_PRELOAD=$<TARGET_FILE:torture-shim>)
endif()
