# Tests of the core, and the functions with which other families build on them.
find_library(JANSSON_LIBRARY jansson REQUIRED)

# Another static copy of libhp. The remaining arguments are flags, for it and for its users.
function(hp_add_core_copy target)
    file(GLOB sources CONFIGURE_DEPENDS ${hpshim_SOURCE_DIR}/core/*.c)
    add_library(${target} STATIC ${sources})
    hp_library_options(${target})
    target_compile_options(${target} PUBLIC ${ARGN})
    target_link_options(${target} PUBLIC ${ARGN})
endfunction()

# A program of the remaining arguments and support.h, which may look inside `library`.
function(hp_add_test_program target library)
    set(here ${CMAKE_CURRENT_FUNCTION_LIST_DIR})
    add_executable(${target} ${ARGN} ${here}/scenes.c ${here}/support.c)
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
    target_compile_options(${target} PRIVATE -fno-builtin)
    target_link_libraries(${target} PRIVATE c ${MIMALLOC_LIBRARY})
endfunction()

# Adds the test `prefix`.SUITE for each of the remaining arguments.
function(hp_add_suites prefix target)
    foreach(suite ${ARGN})
        add_test(NAME ${prefix}.${suite} COMMAND ${target} ${suite})
        set_tests_properties(${prefix}.${suite} PROPERTIES TIMEOUT 120)
    endforeach()
endfunction()

# The tests of this directory, against `library`.
function(hp_add_core_tests prefix target library)
    file(GLOB sources CONFIGURE_DEPENDS ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/test_*.c)
    hp_add_test_program(${target} ${library} ${sources} ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/stress.c)
    target_link_libraries(${target} PRIVATE ${JANSSON_LIBRARY})
    hp_add_suites(${prefix} ${target} hazards waits retire threads fork fence misuse options dump)
    if(NOT CMAKE_CROSSCOMPILING)
        hp_add_suites(${prefix} ${target} seccomp)
    endif()
endfunction()

hp_add_core_tests(core core-tests hp-static)
hp_add_suites(core core-tests fork_races)
