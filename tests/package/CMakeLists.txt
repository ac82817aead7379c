# The libraries as they are shipped: unloading, exports, the installed tree and the manual.
# try-install has slower modes, which ctest does not run.

function(add_package_test name)
    add_test(NAME package.${name} COMMAND ${ARGN})
    set_tests_properties(package.${name} PROPERTIES TIMEOUT 180)
endfunction()

add_executable(package-unload unload.c)
hp_warnings(package-unload)
foreach(library hp hp-static)
    add_library(package-reader-${library} MODULE reader.c)
    hp_warnings(package-reader-${library})
    target_link_libraries(package-reader-${library} PRIVATE hpshim::${library})
    add_package_test(unload.${library} package-unload $<TARGET_FILE:package-reader-${library}>)
    # The thread that dumps must not outlive its code.
    add_package_test(unload.${library}.dumping env HP_STATS=/dev/null HP_STATS_INTERVAL=1ms
        $<TARGET_FILE:package-unload> $<TARGET_FILE:package-reader-${library}>)
endforeach()

add_package_test(manual Python3::Interpreter -B ${CMAKE_CURRENT_SOURCE_DIR}/manual.py)
add_package_test(snippets Python3::Interpreter ${CMAKE_CURRENT_SOURCE_DIR}/snippets.py
    ${CMAKE_C_COMPILER} ${CMAKE_CXX_COMPILER})

# Instrumented libraries export more, and plain programs cannot load them.
if(NOT CMAKE_C_FLAGS MATCHES "-fsanitize|--coverage")
    # Its functions are its own, and its variables the shim's.
    add_library(package-reader-symbolic MODULE reader.c)
    target_link_libraries(package-reader-symbolic PRIVATE hpshim::hp-static -Wl,-Bsymbolic-functions)
    foreach(library hp hp-static symbolic)
        add_package_test(unload.${library}.shim
            env LD_PRELOAD=$<TARGET_FILE:hpshim> HP_POISON=1
            $<TARGET_FILE:package-unload> $<TARGET_FILE:package-reader-${library}>)
    endforeach()
    add_package_test(exports Python3::Interpreter -B ${CMAKE_CURRENT_SOURCE_DIR}/exports.py
        $<TARGET_FILE:hp> $<TARGET_FILE:hp-static> $<TARGET_FILE:hpshim> ${CMAKE_CXX_COMPILER})
    add_package_test(install ${CMAKE_CURRENT_SOURCE_DIR}/try-install build ${PROJECT_BINARY_DIR})
endif()

# Configures the project with the system's headers hidden. The remaining arguments go to cmake.
function(expect_request_for package)
    add_package_test(missing.${package} ${CMAKE_COMMAND} -S ${PROJECT_SOURCE_DIR} -B ${package}
        -DCMAKE_FIND_ROOT_PATH=/nowhere -DCMAKE_FIND_ROOT_PATH_MODE_INCLUDE=ONLY ${ARGN})
    set_tests_properties(package.missing.${package} PROPERTIES
        PASS_REGULAR_EXPRESSION "CMake Error.*install ${package}")
endfunction()

expect_request_for(libmimalloc-dev)
expect_request_for(libunwind-dev -DMIMALLOC_INCLUDE_DIR=${MIMALLOC_INCLUDE_DIR})
expect_request_for(libjansson-dev -DBUILD_TESTING=ON)

# A mimalloc that only pkg-config knows of is found, and is refused for its age.
set(old ${CMAKE_CURRENT_BINARY_DIR}/old-mimalloc)
file(WRITE ${old}/mimalloc-2.0/mimalloc.h "#define MI_MALLOC_VERSION 205\n")
file(WRITE ${old}/mimalloc.pc "Name: mimalloc\nDescription: old\nVersion: 2.0\nCflags: -I${old}\n")
add_package_test(old-mimalloc env PKG_CONFIG_PATH=${old} ${CMAKE_COMMAND} -S ${PROJECT_SOURCE_DIR}
    -B ${old}/build -DBUILD_TESTING=OFF -DCMAKE_DISABLE_FIND_PACKAGE_mimalloc=ON)
set_tests_properties(package.old-mimalloc PROPERTIES
    PASS_REGULAR_EXPRESSION "CMake Error.*needs mimalloc 2.0.9.*version[ \n]+205")
