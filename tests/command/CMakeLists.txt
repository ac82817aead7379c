# Black-box tests of the hpshim command, and the fuzzer for its dump reader.
if(NOT TARGET hpshim-inspect)
    return() # a cross build may lack its libraries
endif()

# These two stand in for the shim, so that a test decides what the command has to deal with.
add_library(command-marker MODULE marker.c)
add_executable(command-stand-in stand_in.c)
target_compile_options(command-stand-in PRIVATE -g -O1)
target_compile_definitions(command-stand-in PRIVATE _GNU_SOURCE)
target_link_libraries(command-stand-in PRIVATE ${CMAKE_DL_LIBS})
# Uninstrumented programs load the marker.
target_compile_options(command-marker PRIVATE -fno-sanitize=all)
target_link_options(command-marker PRIVATE -fno-sanitize=all)

get_target_property(bindir_to_libdir hpshim-command HPSHIM_BINDIR_TO_LIBDIR)

# Runs test_NAME.py. The remaining arguments are added to its environment.
function(add_command_test name)
    add_test(NAME command.${name}
        COMMAND Python3::Interpreter -B "${CMAKE_CURRENT_SOURCE_DIR}/test_${name}.py")
    set(environment
        "PYTHONPATH=${PROJECT_SOURCE_DIR}/tests"
        "HPSHIM=$<TARGET_FILE:hpshim-command>"
        "MARKER=$<TARGET_FILE:command-marker>"
        "STAND_IN=$<TARGET_FILE:command-stand-in>"
        "CC=${CMAKE_C_COMPILER}"
        "CXX=${CMAKE_CXX_COMPILER}"
        ${ARGN})
    set_tests_properties(command.${name} PROPERTIES
        ENVIRONMENT "${environment}" SKIP_RETURN_CODE 77 TIMEOUT 120)
endfunction()

add_command_test(usage)
add_command_test(run "BINDIR_TO_LIBDIR=${bindir_to_libdir}")
add_command_test(check)
add_command_test(verdict)
add_command_test(report)
add_command_test(lines)
add_command_test(bad_input)
add_command_test(page)

add_executable(command-retirer retirer.c)
target_link_libraries(command-retirer PRIVATE hp)
add_command_test(libhp "RETIRER=$<TARGET_FILE:command-retirer>")

foreach(program marker stand-in retirer)
    hp_warnings(command-${program})
endforeach()

if(TARGET hpshim)
    add_command_test(shim "NAIVE=$<TARGET_FILE:naive>")
    add_executable(command-stale-reader stale_reader.c)
    target_compile_options(command-stale-reader PRIVATE -g -O1 -fno-builtin -fno-sanitize=all)
    target_link_options(command-stale-reader PRIVATE -fno-sanitize=all)
    hp_warnings(command-stale-reader)
    add_command_test(real_verdict "STALE_READER=$<TARGET_FILE:command-stale-reader>")
endif()

if(HP_FUZZ)
    # The reader's sources are compiled again, with coverage. page_files.c is generated in another
    # directory, so it comes from the library.
    get_target_property(sources hpshim-dumps SOURCES)
    list(FILTER sources EXCLUDE REGEX "page_files")
    list(APPEND sources text.c)
    list(TRANSFORM sources PREPEND "${PROJECT_SOURCE_DIR}/tools/hpshim/")
    add_executable(fuzz-dump fuzz_dump.c ${sources})
    target_link_libraries(fuzz-dump PRIVATE hpshim-dumps)
    hp_warnings(fuzz-dump)
    set(sanitizers -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all)
    target_compile_options(fuzz-dump PRIVATE -g ${sanitizers})
    target_link_options(fuzz-dump PRIVATE ${sanitizers})
    add_test(NAME command.fuzz-dump COMMAND fuzz-dump
        -seed_inputs=${CMAKE_CURRENT_SOURCE_DIR}/version-1.jsonl -seed=1 -runs=3000)
endif()
