# Black-box tests of what the library tells users: live dumps, holders, sites, pools by origin and
# check mode.

add_compile_options(-g -fno-builtin -fno-sanitize=all -U_FORTIFY_SOURCE)
add_link_options(-fno-sanitize=all)

function(add_subject name source)
    cmake_parse_arguments(PARSE_ARGV 2 arg "" "" "OPTIONS;LINK")
    add_executable(insight-${name} ${source})
    target_compile_options(insight-${name} PRIVATE ${arg_OPTIONS})
    target_link_libraries(insight-${name} PRIVATE ${arg_LINK})
    add_dependencies(insight-${name} hpshim hpshim-command)
endfunction()

add_subject(live live.c OPTIONS -O2)
add_subject(live-libhp live.c OPTIONS -O2 LINK -Wl,--no-as-needed hp)
add_subject(holders holders.c OPTIONS -O2 LINK hp)
add_subject(holders-O0 holders.c OPTIONS -O0 LINK hp)
add_subject(origins origins.cpp OPTIONS -O2)
add_subject(origins-O0 origins.cpp OPTIONS -O0)
add_subject(touches touches.c OPTIONS -O2 LINK hpshim)
add_subject(naive ../workloads/naive.c OPTIONS -O2 -fno-inline)
add_library(insight-maker MODULE maker.cpp)
target_compile_options(insight-maker PRIVATE -O2)

foreach(name live holders origins check)
    add_test(NAME insight.${name}
        COMMAND Python3::Interpreter -B ${CMAKE_CURRENT_SOURCE_DIR}/test_${name}.py)
    set_tests_properties(insight.${name} PROPERTIES TIMEOUT 300 ENVIRONMENT
        "PYTHONPATH=${PROJECT_SOURCE_DIR}/tests;BUILD=${PROJECT_BINARY_DIR};CC=${CMAKE_C_COMPILER}")
endforeach()
set_tests_properties(insight.check PROPERTIES PROCESSORS 2)
