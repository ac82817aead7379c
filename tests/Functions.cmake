# The functions with which the families build and list their tests.

# Another static copy of libhp. The remaining arguments are flags, for it and for its users.
function(hp_add_core_copy target)
    add_library(${target} STATIC $<TARGET_PROPERTY:hp-core,SOURCES> ${hpshim_SOURCE_DIR}/core/libhp.c)
    hp_library_options(${target})
    target_compile_options(${target} PUBLIC ${ARGN})
    target_link_options(${target} PUBLIC ${ARGN})
endfunction()

# A program of the remaining arguments and core/support.h, which may look inside `library`.
function(hp_add_test_program target library)
    set(here ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/core)
    add_executable(${target} ${ARGN} ${here}/actors.c ${here}/blocks.c ${here}/scenes.c)
    list(TRANSFORM CMAKE_CROSSCOMPILING_EMULATOR REPLACE "(.+)" "\"\\1\"," OUTPUT_VARIABLE words)
    list(JOIN words "" emulator)
    target_compile_definitions(${target} PRIVATE _GNU_SOURCE "EMULATOR=${emulator}")
    target_compile_options(${target} PRIVATE -Wall -Wextra)
    target_include_directories(${target} PRIVATE
        ${here} ${hpshim_SOURCE_DIR}/include ${hpshim_SOURCE_DIR}/core)
    target_link_libraries(${target} PRIVATE ${library} ${CMOCKA_LIBRARY})
    # The library starts with the program, whichever of its functions the tests call.
    target_link_options(${target} PRIVATE LINKER:-u,hp_version)
endfunction()

# The same with the objects of the shim inside the program, so that it may look inside those too.
function(hp_add_shim_test_program target)
    hp_add_test_program(${target} hp-static ${ARGN} $<TARGET_OBJECTS:hpshim>)
    add_dependencies(${target} hpshim)
    target_include_directories(${target} PRIVATE ${hpshim_SOURCE_DIR}/shim)
    target_compile_options(${target} PRIVATE -fno-builtin)
    target_link_libraries(${target} PRIVATE ${HP_SHIM_LIBRARIES})
endfunction()

# Adds the test `prefix`.SUITE for each of the remaining arguments.
function(hp_add_suites prefix target)
    foreach(suite ${ARGN})
        add_test(NAME ${prefix}.${suite} COMMAND ${target} ${suite})
        set_tests_properties(${prefix}.${suite} PROPERTIES TIMEOUT 120)
    endforeach()
endfunction()

# Sets `result` to the names of the cases of workloads/`program`.c.
function(hp_workload_cases result program)
    file(STRINGS ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/workloads/${program}.c cases
        REGEX "^ +{\"[a-z-]+\",")
    if(NOT cases)
        message(FATAL_ERROR "No case was found in ${program}.c")
    endif()
    list(TRANSFORM cases REPLACE "^ +{\"([a-z-]+).*" "\\1")
    set(${result} ${cases} PARENT_SCOPE)
endfunction()
