# C++ programs that come back to a deleted snapshot. Each case has a control in a weaker mode.
if(CMAKE_C_FLAGS MATCHES -fsanitize OR CMAKE_CROSSCOMPILING)
    return()
endif()
find_library(BOOST_CONTEXT_LIBRARY boost_context)
if(NOT BOOST_CONTEXT_LIBRARY)
    message(WARNING "The C++ shapes are not tested: install libboost-context-dev")
    return()
endif()

add_executable(shapes-cxx shapes.cpp)
set_target_properties(shapes-cxx PROPERTIES CXX_STANDARD 20)
target_compile_options(shapes-cxx PRIVATE -Wall -Wextra)
target_link_libraries(shapes-cxx PRIVATE ${BOOST_CONTEXT_LIBRARY})

function(shape name case mode verdict)
    add_test(NAME shapes.${name} COMMAND shapes-cxx ${case})
    set_tests_properties(shapes.${name} PROPERTIES TIMEOUT 90 PASS_REGULAR_EXPRESSION "^${verdict} "
        ENVIRONMENT "LD_PRELOAD=$<TARGET_FILE:hpshim>;HP_POISON=1;HP_MODE=${mode}")
endfunction()

foreach(case map nested-vector)
    shape(${case}.control ${case} explicit OVERWRITTEN)
endforeach()
foreach(case posted-lambda coroutine fibre mapped-fibre)
    shape(${case}.control ${case} auto OVERWRITTEN)
endforeach()
