# Finds what the libraries need, and refuses a system on which they cannot work.
include(CheckCSourceCompiles)
include(CheckFunctionExists)

function(hp_require result condition problem)
    check_c_source_compiles("#include <limits.h>
        #if !(${condition})
        #error
        #endif
        int main(void) { return 0; }" ${result})
    if(NOT ${result})
        unset(${result} CACHE)
        message(FATAL_ERROR "hpshim needs ${problem}")
    endif()
endfunction()

hp_require(HP_HAVE_PROCESSOR "__linux__ && __LP64__ && (__x86_64__ || __aarch64__)"
    "Linux on x86-64 or aarch64")
hp_require(HP_HAVE_GLIBC "__GLIBC__ * 100 + __GLIBC_MINOR__ >= 228" "glibc 2.28 or later")

# Before 2.34 glibc comes in parts. The shim wraps functions of each, so it has them all loaded.
check_function_exists(pthread_create HP_GLIBC_IS_MERGED)
if(NOT HP_GLIBC_IS_MERGED)
    set(HP_CORE_LIBRARIES pthread dl)
    set(HP_GLIBC_PARTS pthread dl rt anl)
endif()

# Sets `result` to the directories that mimalloc's CMake package or pkg-config names.
function(hp_mimalloc_directories result)
    if(NOT TARGET mimalloc)
        find_package(mimalloc CONFIG QUIET)
    endif()
    if(mimalloc_FOUND AND TARGET mimalloc)
        get_target_property(mimalloc_INCLUDE_DIRS mimalloc INTERFACE_INCLUDE_DIRECTORIES)
        get_target_property(library mimalloc LOCATION)
        cmake_path(GET library PARENT_PATH mimalloc_LIBRARY_DIRS)
    elseif(NOT CMAKE_CROSSCOMPILING)
        find_package(PkgConfig QUIET)
        if(PKG_CONFIG_FOUND)
            pkg_check_modules(mimalloc QUIET mimalloc)
        endif()
    endif()
    # Its own installation may put the version in the names of both directories.
    foreach(directory ${mimalloc_INCLUDE_DIRS} ${mimalloc_LIBRARY_DIRS})
        file(GLOB versioned "${directory}/mimalloc-[0-9]*")
        list(APPEND directories "${directory}" ${versioned})
    endforeach()
    set(${result} ${directories} PARENT_SCOPE)
endfunction()

if(NOT MIMALLOC_LIBRARY OR NOT MIMALLOC_INCLUDE_DIR)
    hp_mimalloc_directories(mimalloc_hints)
    find_path(MIMALLOC_INCLUDE_DIR mimalloc.h HINTS ${mimalloc_hints}
        PATH_SUFFIXES mimalloc-2.0 mimalloc-2.1 mimalloc)
    find_library(MIMALLOC_LIBRARY libmimalloc.so HINTS ${mimalloc_hints})
endif()
set(advice "install libmimalloc-dev or mimalloc-devel, or name its prefix in CMAKE_PREFIX_PATH")
if(NOT MIMALLOC_INCLUDE_DIR OR NOT MIMALLOC_LIBRARY)
    message(FATAL_ERROR "hpshim needs mimalloc as a shared library: ${advice}")
endif()

# The number has had three, four and five digits; the first is the major version.
file(STRINGS "${MIMALLOC_INCLUDE_DIR}/mimalloc.h" number REGEX "define MI_MALLOC_VERSION")
string(REGEX MATCH "[0-9]+" number "${number}")
if(NOT number MATCHES "^[23]" OR number LESS 209)
    set(header "${MIMALLOC_INCLUDE_DIR}/mimalloc.h")
    unset(MIMALLOC_INCLUDE_DIR CACHE)
    unset(MIMALLOC_LIBRARY CACHE)
    unset(mimalloc_DIR CACHE)
    message(FATAL_ERROR "hpshim needs mimalloc 2.0.9 to 3.x, and ${header} is of version ${number}: "
        "name another's prefix in CMAKE_PREFIX_PATH")
endif()

# libc comes before mimalloc, so that the next malloc after the shim's is never mimalloc's by accident.
set(HP_SHIM_LIBRARIES -Wl,--no-as-needed ${HP_GLIBC_PARTS} c ${MIMALLOC_LIBRARY})

# It is loaded at run time, so only its headers are needed here.
find_path(LIBUNWIND_INCLUDE_DIR libunwind.h)
if(NOT LIBUNWIND_INCLUDE_DIR)
    message(FATAL_ERROR "hpshim needs libunwind: install libunwind-dev or libunwind-devel")
endif()
