# How the project's targets are compiled and linked.

function(hp_warnings target)
    target_compile_options(${target} PRIVATE -Wall -Wextra -Wconversion -Wshadow
        $<$<COMPILE_LANGUAGE:C>:-Wstrict-prototypes -Wmissing-prototypes
            -Werror=implicit-function-declaration>
        $<$<BOOL:${HP_WERROR}>:-Werror>)
    # An older gcc takes designated initializers for incomplete if one has an atomic load.
    if(CMAKE_C_COMPILER_ID STREQUAL GNU AND CMAKE_C_COMPILER_VERSION VERSION_LESS 12)
        target_compile_options(${target} PRIVATE -Wno-missing-field-initializers)
    endif()
endfunction()

# For code of core/ and shim/.
function(hp_library_options target)
    hp_warnings(${target})
    set_target_properties(${target} PROPERTIES
        C_STANDARD 11 C_EXTENSIONS ON C_VISIBILITY_PRESET hidden POSITION_INDEPENDENT_CODE ON)
    target_compile_definitions(${target} PRIVATE _GNU_SOURCE)
    # Cancellation and C++ exceptions unwind through the library's frames.
    target_compile_options(${target} PRIVATE -fno-plt -fasynchronous-unwind-tables)
    target_include_directories(${target} PRIVATE
        ${hpshim_SOURCE_DIR}/include ${hpshim_SOURCE_DIR}/core)
    target_link_libraries(${target} PRIVATE ${HP_CORE_LIBRARIES})
endfunction()

function(hp_public_library target)
    hp_library_options(${target})
    set_target_properties(${target} PROPERTIES
        VERSION ${hpshim_VERSION} SOVERSION ${hpshim_VERSION_MAJOR}
        LIBRARY_OUTPUT_DIRECTORY ${hpshim_BINARY_DIR} ARCHIVE_OUTPUT_DIRECTORY ${hpshim_BINARY_DIR})
    target_include_directories(${target} INTERFACE
        $<BUILD_INTERFACE:${hpshim_SOURCE_DIR}/include>
        $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
endfunction()

# nodelete: threads run the library's destructors at their exit, also after a dlclose.
# now: lazy binding needs more stack than a signal handler may have.
function(hp_export_only target script)
    target_link_options(${target} PRIVATE
        "LINKER:--version-script=${script}" LINKER:-z,nodelete,-z,now,-z,relro,-z,noexecstack)
    set_property(TARGET ${target} APPEND PROPERTY LINK_DEPENDS ${script})
endfunction()
