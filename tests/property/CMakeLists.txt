# Seeded tests against reference models, and the fuzzer for the option parser.
hp_add_test_program(property-tests hp-static test_tables.c test_lists.c)
hp_add_suites(property property-tests tables lists)
hp_add_shim_test_program(property-shim-tests test_marks.c test_pools.c)
hp_add_suites(property property-shim-tests marks pools)

if(HP_FUZZ)
    hp_add_core_copy(hp-fuzzed -fsanitize=fuzzer-no-link,address,undefined -fno-sanitize-recover=all)
    add_executable(fuzz-options fuzz_options.c)
    hp_library_options(fuzz-options)
    target_link_libraries(fuzz-options PRIVATE hp-fuzzed)
    target_link_options(fuzz-options PRIVATE -fsanitize=fuzzer)
    add_test(NAME property.fuzz-options COMMAND fuzz-options
        -dict=${CMAKE_CURRENT_SOURCE_DIR}/options.dict -seed=1 -runs=20000)
endif()
