# What tools/mutate needs: a race that shows a missing fence, scripted rounds that show a missing
# step, and edits that still apply.
add_executable(mutation-buffered buffered.c)
target_compile_options(mutation-buffered PRIVATE -Wall -Wextra)
target_link_libraries(mutation-buffered PRIVATE hp-static)

foreach(fence membarrier seq_cst)
    add_test(NAME mutation.buffered.${fence} COMMAND mutation-buffered)
    set_tests_properties(mutation.buffered.${fence} PROPERTIES
        ENVIRONMENT HP_FENCE=${fence} PROCESSORS 2 TIMEOUT 60)
endforeach()

add_library(mutation-unborn SHARED unborn.c)
target_compile_definitions(mutation-unborn PRIVATE _GNU_SOURCE)

add_executable(mutation-ordered ordered.c)
target_compile_options(mutation-ordered PRIVATE -O2 -Wall -Wextra)
target_link_libraries(mutation-ordered PRIVATE hpshim mutation-unborn)

foreach(scene two-unfreed noted-in-a-pair freed-in-a-round passed-to-a-new-thread
        held-by-an-unborn-thread linked-after-a-trace)
    add_test(NAME mutation.ordered.${scene} COMMAND mutation-ordered ${scene})
    set_tests_properties(mutation.ordered.${scene} PROPERTIES ENVIRONMENT HP_POISON=1 TIMEOUT 120)
endforeach()

add_test(NAME mutation.edits-apply COMMAND ${hpshim_SOURCE_DIR}/tools/mutate --list)
