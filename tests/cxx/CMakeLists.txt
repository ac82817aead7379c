# The public headers, with gcc and with clang.

foreach(name hazard_pointer rcu atomic_shared_ptr)
    add_executable(cxx-${name} ${name}.cpp)
    hp_warnings(cxx-${name})
    target_link_libraries(cxx-${name} PRIVATE hp)
    add_test(NAME cxx.${name} COMMAND cxx-${name})
    set_tests_properties(cxx.${name} PROPERTIES TIMEOUT 60)
endforeach()

target_link_options(cxx-hazard_pointer PRIVATE LINKER:--wrap=hp_abi_acquire_guard)

# A program that only includes the headers needs no library, at any level of optimisation.
foreach(level 0 g 2)
    add_executable(cxx-unlinked-O${level} unlinked.c)
    target_include_directories(cxx-unlinked-O${level} PRIVATE ${PROJECT_SOURCE_DIR}/include)
    target_compile_options(cxx-unlinked-O${level} PRIVATE -O${level})
endforeach()

# The other tests build programs of their own, which cannot load an instrumented library.
if(CMAKE_C_FLAGS MATCHES -fsanitize)
    return()
endif()

foreach(name hazard_pointer rcu atomic_shared_ptr)
    foreach(mode auto explicit)
        add_test(NAME cxx.${name}.${mode} COMMAND cxx-${name})
        set_tests_properties(cxx.${name}.${mode} PROPERTIES TIMEOUT 60
            ENVIRONMENT "LD_PRELOAD=$<TARGET_FILE:hpshim>;HP_MODE=${mode};HP_POISON=1")
    endforeach()
endforeach()

function(test_with_compiler id cc cxx)
    find_program(HP_${id}_CC ${cc})
    find_program(HP_${id}_CXX ${cxx})
    if(NOT HP_${id}_CC OR NOT HP_${id}_CXX)
        message(STATUS "The headers are not tested with ${cc}: install ${cxx}")
        return()
    endif()
    set(tests headers)
    if(CMAKE_SYSTEM_PROCESSOR STREQUAL x86_64)
        list(APPEND tests fast-paths)
    endif()
    if(NOT CMAKE_CXX_COMPILER_ID STREQUAL id)
        list(APPEND tests semantics)
    endif()
    foreach(test ${tests})
        add_test(NAME cxx.${test}.${cc}
            COMMAND Python3::Interpreter ${CMAKE_CURRENT_SOURCE_DIR}/compile.py
                ${test} ${HP_${id}_CC} ${HP_${id}_CXX} $<TARGET_FILE_DIR:hp>)
        set_tests_properties(cxx.${test}.${cc} PROPERTIES SKIP_RETURN_CODE 77 TIMEOUT 180)
    endforeach()
endfunction()

test_with_compiler(GNU gcc g++)
test_with_compiler(Clang clang clang++)
