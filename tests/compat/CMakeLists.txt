# What release 0.1.0 promised: its programs run on today's libraries, and its dumps keep their keys
# and still open. 0.1.0/ holds that release's headers and dumps, and is never edited.
if(CMAKE_C_FLAGS MATCHES -fsanitize)
    return() # the shim does not start beside a sanitizer
endif()

add_custom_target(compat-tests)
add_dependencies(compat-tests hpshim-product)

# Builds compat-`name` with the old headers.
function(add_old_program name source library optimisation)
    add_executable(compat-${name} ${source})
    target_include_directories(compat-${name} PRIVATE 0.1.0/include)
    target_compile_definitions(compat-${name} PRIVATE _GNU_SOURCE)
    target_compile_options(compat-${name} PRIVATE -Wall -Wextra -g -fno-builtin ${optimisation})
    # The file, because the target would bring today's headers.
    target_link_libraries(compat-${name} PRIVATE $<TARGET_FILE:${library}>)
    set_property(TARGET compat-${name} PROPERTY BUILD_RPATH ${PROJECT_BINARY_DIR})
    add_dependencies(compat-${name} ${library})
    add_dependencies(compat-tests compat-${name})
endfunction()

add_old_program(calls calls.c hp -O2)
add_old_program(calls-unoptimised calls.c hp -O0)
add_old_program(classes classes.cpp hp -O2)
add_old_program(pools pools.c hpshim -O2)
add_old_program(dumper dumper.c hp -O0)

foreach(name programs dumps)
    add_test(NAME compat.${name}
        COMMAND Python3::Interpreter -B ${CMAKE_CURRENT_SOURCE_DIR}/test_${name}.py)
    set_tests_properties(compat.${name} PROPERTIES TIMEOUT 120
        ENVIRONMENT "PYTHONPATH=${PROJECT_SOURCE_DIR}/tests;BUILD=${PROJECT_BINARY_DIR}")
endforeach()
