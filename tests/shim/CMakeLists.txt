# Black-box tests of the shim. Each program is a table of cases; harness.h says how to run one.

# The cases decide where pointers are kept, so they need known code generation. A sanitizer's
# allocator cannot share a process with the shim.
add_compile_options(-O2 -g -fomit-frame-pointer -fno-builtin -U_FORTIFY_SOURCE -fno-sanitize=all
    -Wall -Wextra -Wno-unused-parameter -Wno-missing-field-initializers
    $<$<BOOL:${HP_WERROR}>:-Werror> $<$<COMPILE_LANGUAGE:CXX>:-fsized-deallocation>)
add_link_options(-fno-sanitize=all)
add_compile_definitions(_GNU_SOURCE)
include_directories(. ${PROJECT_SOURCE_DIR}/include)

add_library(shim-harness OBJECT checked.c churn.c elsewhere.c harness.c observe.c victim.c)
target_compile_definitions(shim-harness PRIVATE
    LIBRARY_PATH="$<TARGET_FILE_DIR:hpshim>:${CMAKE_CURRENT_BINARY_DIR}")
add_custom_target(shim-tests)

foreach(name early late plugin posing tracer)
    add_library(shim-${name} MODULE libraries/${name}.c)
    add_dependencies(shim-harness shim-${name})
endforeach()

function(add_shim_test name)
    cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;LINK")
    add_executable(shim-${name} ${arg_SOURCES})
    target_link_libraries(shim-${name} PRIVATE shim-harness ${arg_LINK})
    add_dependencies(shim-${name} hpshim)
    add_dependencies(shim-tests shim-${name})
    add_test(NAME shim.${name} COMMAND shim-${name})
    set_tests_properties(shim.${name} PROPERTIES TIMEOUT 600)
    # Under an emulator, the quick form has the cases on where pointers may be.
    if(CMAKE_CROSSCOMPILING AND NOT name MATCHES "^(altstacks|chains|contexts|places|threads)$")
        set_tests_properties(shim.${name} PROPERTIES LABELS slow)
    endif()
endfunction()

foreach(name altstacks chains costs dumps family forks interruptions limits places process
        sandboxes signals threads)
    add_shim_test(${name} SOURCES ${name}.c)
endforeach()
add_shim_test(reach SOURCES reach.c)
add_shim_test(footprint SOURCES footprint.c)
foreach(name hazards pauses places)
    add_shim_test(full-${name} SOURCES full/${name}.c full/kept.c LINK hpshim rt)
endforeach()
add_library(shim-mimalloc-user MODULE libraries/mimalloc_user.c)
target_include_directories(shim-mimalloc-user SYSTEM PRIVATE ${MIMALLOC_INCLUDE_DIR})
target_link_libraries(shim-mimalloc-user PRIVATE ${MIMALLOC_LIBRARY})
add_dependencies(shim-full-places shim-mimalloc-user)
add_shim_test(blocking SOURCES blocking.c calls.c)
foreach(name glibc kernel mimalloc)
    add_shim_test(systems-${name} SOURCES systems/${name}.c)
endforeach()
target_include_directories(shim-systems-mimalloc SYSTEM PRIVATE ${MIMALLOC_INCLUDE_DIR})
# Every word that the manual quotes where it lists the system calls, if it is the name of one.
set(manual ${PROJECT_SOURCE_DIR}/docs/hosts.md)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${manual})
file(READ ${manual} text)
string(REGEX MATCH "## System calls([^#]|###)*" text "${text}")
string(REGEX MATCHALL "`[a-z0-9_]+`" words "${text}")
list(TRANSFORM words REPLACE "`(.*)`" "#ifdef SYS_\\1\nSYS_\\1,\n#endif")
list(JOIN words "\n" text)
file(GENERATE OUTPUT manual_calls.inc CONTENT "${text}\n")
target_compile_definitions(shim-systems-kernel PRIVATE
    MANUAL_CALLS="${CMAKE_CURRENT_BINARY_DIR}/manual_calls.inc")
foreach(name background contexts misuse pools settings)
    add_shim_test(${name} SOURCES ${name}.c LINK hpshim)
endforeach()
add_shim_test(mimalloc SOURCES cxx/mimalloc.cpp LINK ${MIMALLOC_LIBRARY})
target_include_directories(shim-mimalloc SYSTEM PRIVATE ${MIMALLOC_INCLUDE_DIR})
add_shim_test(operators SOURCES cxx/operators.cpp)
add_shim_test(replaced SOURCES cxx/replaced.cpp LINK -rdynamic)
set_source_files_properties(cxx/replaced.cpp PROPERTIES
    COMPILE_OPTIONS "$<$<CXX_COMPILER_ID:GNU>:-Wno-sized-deallocation;-Wno-mismatched-new-delete>")
foreach(library hp hp-static hpshim)
    add_shim_test(annotated-${library} SOURCES annotated.c LINK ${library})
endforeach()
if(CMAKE_SYSTEM_PROCESSOR STREQUAL x86_64)
    # Lazy binding would leave a copy of the registers on the stack.
    add_shim_test(registers SOURCES registers.c LINK -Wl,-z,now)
    add_shim_test(leftovers SOURCES leftovers.c)
    add_shim_test(preempted SOURCES preempted.c LINK hpshim -Wl,-z,now)
    add_shim_test(unwinding SOURCES unwinding.c LINK hpshim unwind-x86_64 unwind)
endif()
