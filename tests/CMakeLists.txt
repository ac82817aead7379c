# Each directory here that has a CMakeLists.txt is one family of tests.
enable_language(CXX)
set(CMAKE_C_STANDARD 11)
set(CMAKE_CXX_STANDARD 17)
find_package(Python3 3.9 REQUIRED COMPONENTS Interpreter)
include(Functions.cmake)
link_libraries(${HP_GLIBC_PARTS})

# The acceptance programs know nothing of the project, and are built as their headers say.
foreach(name naive held host shapes ordinary)
    add_executable(${name} workloads/${name}.c)
    target_compile_options(${name} PRIVATE -O2 -g)
endforeach()
target_compile_options(host PRIVATE -fno-builtin)
target_compile_options(ordinary PRIVATE -fno-builtin)
set_target_properties(shapes PROPERTIES OUTPUT_NAME shapes-c) # a family has the directory shapes/
add_library(plugin MODULE workloads/plugin.cpp)
set_target_properties(plugin PROPERTIES PREFIX "")

file(GLOB families CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(family ${families})
    cmake_path(GET family PARENT_PATH directory)
    add_subdirectory(${directory})
endforeach()

# What tools/matrix runs. The two of insight cover backtraces, which depend on the loader.
add_custom_target(matrix-tests)
if(NOT CMAKE_CROSSCOMPILING)
    add_dependencies(matrix-tests shim-tests shapes shapes-cxx insight-maker insight-naive
        insight-holders insight-holders-O0 insight-origins insight-origins-O0)
endif()
