# What tools/mutate needs: a race that shows a missing fence, and edits that still apply.
add_executable(mutation-buffered buffered.c)
target_compile_options(mutation-buffered PRIVATE -Wall -Wextra)
target_link_libraries(mutation-buffered PRIVATE hp-static)

foreach(fence membarrier seq_cst)
    add_test(NAME mutation.buffered.${fence} COMMAND mutation-buffered)
    set_tests_properties(mutation.buffered.${fence} PROPERTIES
        ENVIRONMENT HP_FENCE=${fence} PROCESSORS 2 TIMEOUT 60)
endforeach()

add_test(NAME mutation.edits-apply COMMAND ${hpshim_SOURCE_DIR}/tools/mutate --list)
