# libhpshim.so: the core and the shim in one object.
find_path(MIMALLOC_INCLUDE_DIR mimalloc.h PATH_SUFFIXES mimalloc-2.0 mimalloc-2.1 mimalloc)
find_library(MIMALLOC_LIBRARY mimalloc)
if(NOT MIMALLOC_INCLUDE_DIR OR NOT MIMALLOC_LIBRARY)
    message(FATAL_ERROR "hpshim needs mimalloc: install libmimalloc-dev")
endif()

# It is loaded at run time, so only its headers are needed here.
find_path(LIBUNWIND_INCLUDE_DIR libunwind.h)
if(NOT LIBUNWIND_INCLUDE_DIR)
    message(FATAL_ERROR "hpshim needs libunwind: install libunwind-dev")
endif()

function(hp_shim_options target)
    target_include_directories(${target} SYSTEM PRIVATE ${MIMALLOC_INCLUDE_DIR} ${LIBUNWIND_INCLUDE_DIR})
    # The compiler must not reason about malloc and free here, nor libc's headers rename them.
    target_compile_options(${target} PRIVATE -fno-builtin-malloc -fno-builtin-calloc
        -fno-builtin-realloc -fno-builtin-free -U_FORTIFY_SOURCE -fsemantic-interposition)
    # libc comes first, so that the next malloc after the shim's is never mimalloc's by accident.
    target_link_libraries(${target} PRIVATE c ${MIMALLOC_LIBRARY})
    hp_export_only(${target} ${hpshim_SOURCE_DIR}/shim/libhpshim.map)
endfunction()

# Builds another copy of the shim and its core, for tests that compile it differently.
function(hp_add_shim target)
    file(GLOB sources CONFIGURE_DEPENDS ${hpshim_SOURCE_DIR}/shim/*.c ${hpshim_SOURCE_DIR}/core/*.c)
    list(FILTER sources EXCLUDE REGEX "/libhp\\.c$")
    add_library(${target} SHARED ${sources})
    hp_library_options(${target})
    hp_shim_options(${target})
endfunction()

file(GLOB sources CONFIGURE_DEPENDS *.c)
add_library(hpshim SHARED ${sources} $<TARGET_OBJECTS:hp-core>)
hp_public_library(hpshim)
hp_shim_options(hpshim)
