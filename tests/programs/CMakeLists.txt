# The quick ones among the real programs; tests/programs/run runs them all.

foreach(name bash g++ git jemalloc python sort sqlite xz)
    add_test(NAME programs.${name} COMMAND Python3::Interpreter
        ${CMAKE_CURRENT_SOURCE_DIR}/compare.py --quick $<TARGET_FILE:hpshim> ${name})
    set_tests_properties(programs.${name} PROPERTIES TIMEOUT 600)
endforeach()
