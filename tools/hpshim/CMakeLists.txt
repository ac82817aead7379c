# The hpshim command: `hpshim`, which needs only libc, and `hpshim-inspect`, which reads dumps.

function(hp_command_options target)
    hp_warnings(${target})
    set_target_properties(${target} PROPERTIES
        C_STANDARD 11 RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}")
endfunction()

# What the two share: messages, options, and starting a program under the shim.
add_library(hpshim-launch STATIC
    alloc.c launch.c library.c message.c options.c output.c preload.c program.c text.c)
hp_command_options(hpshim-launch)
target_include_directories(hpshim-launch PUBLIC . "${PROJECT_SOURCE_DIR}/include")
# A relative path, so that an installed tree can move.
file(RELATIVE_PATH bindir_to_libdir "${CMAKE_INSTALL_FULL_BINDIR}" "${CMAKE_INSTALL_FULL_LIBDIR}")
target_compile_definitions(hpshim-launch PUBLIC _GNU_SOURCE PRIVATE
    HPSHIM_BINDIR="${CMAKE_INSTALL_FULL_BINDIR}" HPSHIM_BINDIR_TO_LIBDIR="${bindir_to_libdir}")

add_executable(hpshim-command main.c run.c)
hp_command_options(hpshim-command)
target_link_libraries(hpshim-command PRIVATE hpshim-launch)
set_target_properties(hpshim-command PROPERTIES
    OUTPUT_NAME hpshim HPSHIM_BINDIR_TO_LIBDIR "${bindir_to_libdir}")
install(TARGETS hpshim-command)

foreach(library JANSSON LIBDW LIBIBERTY)
    if(NOT ${library}_INCLUDE_DIR OR NOT ${library}_LIBRARY)
        message(NOTICE "hpshim check and hpshim report are not built. To have them, install "
            "libjansson-dev libdw-dev libiberty-dev")
        return()
    endif()
endforeach()

# The scripts are joined in this order.
set(scripts format.js elements.js chart.js panels.js verdicts.js page.js)
set(page_files page.html page.css ${scripts})
list(TRANSFORM page_files PREPEND page/)
set(embedded "${CMAKE_CURRENT_BINARY_DIR}/page_files.c")
add_custom_command(
    OUTPUT "${embedded}"
    COMMAND "${CMAKE_COMMAND}" "-DOUTPUT=${embedded}" "-DSCRIPTS=${scripts}"
        -P "${CMAKE_CURRENT_SOURCE_DIR}/embed.cmake"
    DEPENDS embed.cmake ${page_files}
    VERBATIM)

# Everything between a file of dumps and a report; the fuzzer links it too.
add_library(hpshim-dumps STATIC backtrace.c debuginfo.c findings.c history.c holder.c json.c label.c
    names.c page.c reader.c summary.c symbols.c verdict.c "${embedded}")
hp_command_options(hpshim-dumps)
target_include_directories(hpshim-dumps SYSTEM PUBLIC
    ${JANSSON_INCLUDE_DIR} ${LIBDW_INCLUDE_DIR} ${LIBIBERTY_INCLUDE_DIR})
target_link_libraries(hpshim-dumps PUBLIC
    hpshim-launch ${JANSSON_LIBRARY} ${LIBDW_LIBRARY} ${LIBIBERTY_LIBRARY})

add_executable(hpshim-inspect check.c child.c inspect.c report.c)
hp_command_options(hpshim-inspect)
target_link_libraries(hpshim-inspect PRIVATE hpshim-dumps)
add_dependencies(hpshim-command hpshim-inspect)
install(TARGETS hpshim-inspect)
