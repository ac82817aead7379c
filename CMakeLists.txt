cmake_minimum_required(VERSION 3.21)

file(STRINGS include/hp.h version REGEX "define HP_VERSION_STRING")
string(REGEX MATCH "[0-9.]+" version "${version}")
project(hpshim VERSION ${version} LANGUAGES C
    DESCRIPTION "Hazard-pointer reclamation behind free()")

if(PROJECT_IS_TOP_LEVEL)
    include(cmake/Testing.cmake)
    if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
        set(CMAKE_BUILD_TYPE RelWithDebInfo CACHE STRING "Build type" FORCE)
    endif()
endif()
option(HP_BENCHMARKS "Build the benchmark, which needs the peers' libraries" OFF)
option(HP_FUZZ "Build the libFuzzer targets, which need clang" OFF)
option(HP_WERROR "Treat warnings as errors" OFF)

include(GNUInstallDirs)
include(cmake/Targets.cmake)

add_subdirectory(core)
add_subdirectory(shim)
add_subdirectory(tools/hpshim)
# Ninja takes the name hpshim for the command's file, so scripts build this instead.
add_custom_target(hpshim-product)
add_dependencies(hpshim-product hp hp-static hpshim hpshim-command)
include(cmake/Install.cmake)
if(HP_BENCHMARKS)
    add_subdirectory(tools/bench)
endif()
if(PROJECT_IS_TOP_LEVEL AND BUILD_TESTING)
    enable_testing()
    add_subdirectory(tests)
endif()
