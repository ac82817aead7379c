# The core under the sanitizers, and sanitized programs on the libraries as they are shipped.
# `tools/test -R sanitize` runs them all.
if(CMAKE_C_FLAGS MATCHES "-fsanitize" OR CMAKE_CROSSCOMPILING)
    return() # these would clash with a sanitizer of the whole build, and with an emulator
endif()

set(asan -fsanitize=address,undefined -fno-sanitize-recover=all)
set(tsan -fsanitize=thread)
foreach(name asan tsan)
    hp_add_core_copy(hp-${name} -O1 -g1 ${${name}})
    hp_add_core_tests(sanitize.${name} core-tests-${name} hp-${name})

    add_executable(user-${name} user.c)
    target_compile_options(user-${name} PRIVATE -Wall -Wextra ${${name}})
    target_link_options(user-${name} PRIVATE ${${name}})
    target_link_libraries(user-${name} PRIVATE hp)
    add_test(NAME sanitize.${name}.user COMMAND user-${name})
    add_test(NAME sanitize.${name}.user-bug COMMAND user-${name} bug)
    set_tests_properties(sanitize.${name}.user PROPERTIES TIMEOUT 120)
    set_tests_properties(sanitize.${name}.user-bug PROPERTIES
        TIMEOUT 120 PASS_REGULAR_EXPRESSION "Sanitizer: heap-use-after-free")
endforeach()

find_program(GCC gcc)
find_program(CLANG clang)
add_test(NAME sanitize.preload COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/preload.sh $<TARGET_FILE:hpshim>
    $<$<BOOL:${GCC}>:${GCC}> $<$<BOOL:${CLANG}>:${CLANG}> COMMAND_EXPAND_LISTS)
