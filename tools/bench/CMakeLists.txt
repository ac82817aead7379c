# The programs that tools/benchmark runs. They land in bench/ of the build directory.
enable_language(CXX)
set(CMAKE_C_STANDARD 11)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${hpshim_BINARY_DIR}/bench)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${hpshim_BINARY_DIR}/bench)

function(hp_link_peer library package)
    find_library(HP_PEER_${library} ${library})
    if(NOT HP_PEER_${library})
        message(FATAL_ERROR "The benchmark needs lib${library}: install ${package}")
    endif()
    target_link_libraries(bench-objects PUBLIC ${HP_PEER_${library}})
endfunction()

file(GLOB schemes CONFIGURE_DEPENDS schemes/*.c schemes/*.cpp)
list(FILTER schemes EXCLUDE REGEX "/folly.cpp$")
add_library(bench-objects OBJECT
    counted/loads.cpp crew.c fence.c frees.c holder.cpp main.c patterns.c reads.c report.c system.c
    ${schemes})
set_source_files_properties(counted/loads.cpp PROPERTIES COMPILE_OPTIONS -std=c++20)
target_include_directories(bench-objects PUBLIC .)
# A loop of one or two cycles changes speed with its place in a cache line.
target_compile_options(bench-objects PUBLIC -falign-functions=64 -falign-loops=64)
target_link_libraries(bench-objects PUBLIC hp m pthread)
hp_link_peer(ck libck-dev)
hp_link_peer(cds libcds-dev)
hp_link_peer(urcu-memb liburcu-dev)

add_executable(bench)
target_link_libraries(bench PRIVATE bench-objects)

add_executable(bench-launch launch.c)
add_library(bench-no-free MODULE no_free.c)
foreach(target bench-objects bench-launch bench-no-free)
    hp_warnings(${target})
    target_compile_definitions(${target} PRIVATE _GNU_SOURCE)
endforeach()

foreach(name naive ordinary)
    add_executable(bench-${name} ${hpshim_SOURCE_DIR}/tests/workloads/${name}.c)
    target_compile_options(bench-${name} PRIVATE -O2)
    target_link_libraries(bench-${name} PRIVATE pthread)
endforeach()
target_compile_options(bench-ordinary PRIVATE -fno-builtin)

add_custom_target(benchmark-programs)
add_dependencies(benchmark-programs bench bench-launch bench-no-free bench-naive bench-ordinary)
if(TARGET hpshim)
    add_dependencies(benchmark-programs hpshim)
endif()

# A program of its own, because folly brings two dozen libraries and may bring another libstdc++.
set(HP_FOLLY "" CACHE PATH "The prefix of an installed folly, as a peer in the benchmark")
if(HP_FOLLY)
    add_executable(bench-folly schemes/folly.cpp)
    target_compile_definitions(bench-folly PRIVATE GLOG_USE_GLOG_EXPORT)
    target_include_directories(bench-folly SYSTEM PRIVATE ${HP_FOLLY}/include)
    target_link_directories(bench-folly PRIVATE ${HP_FOLLY}/lib)
    target_link_libraries(bench-folly PRIVATE bench-objects folly glog)
    add_dependencies(benchmark-programs bench-folly)
endif()
