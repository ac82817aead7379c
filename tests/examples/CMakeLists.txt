# Builds docs/examples as a user would, and runs each in the modes that it must be correct in.
function(add_example source library)
    cmake_path(GET source STEM name)
    add_executable(example-${name} ${PROJECT_SOURCE_DIR}/docs/examples/${source})
    hp_warnings(example-${name})
    target_link_libraries(example-${name} PRIVATE ${library})
endfunction()

# The remaining arguments are the environment.
function(run_example name variant)
    add_test(NAME examples.${name}.${variant} COMMAND example-${name} 8 100000)
    set_tests_properties(examples.${name}.${variant} PROPERTIES ENVIRONMENT "${ARGN}" TIMEOUT 60)
endfunction()

add_example(holder.cpp hpshim::hp)
add_example(retire.c hpshim::hp)
foreach(name holder retire)
    run_example(${name} linked MALLOC_PERTURB_=165)
    run_example(${name} preloaded HP_POISON=1 LD_PRELOAD=$<TARGET_FILE:hpshim>)
endforeach()

foreach(name stack queue list pool)
    add_example(${name}.c hpshim::shim)
    run_example(${name} explicit HP_POISON=1)
    run_example(${name} auto HP_POISON=1 HP_MODE=auto)
endforeach()
