# The hpshim command. It loads jansson at run time, so it builds with libc alone.
include(GNUInstallDirs)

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
add_library(hpshim-dumps STATIC alloc.c backtrace.c history.c json.c label.c message.c page.c
    reader.c summary.c symbols.c text.c "${embedded}")
target_compile_definitions(hpshim-dumps PUBLIC _GNU_SOURCE)
target_include_directories(hpshim-dumps PUBLIC . "${PROJECT_SOURCE_DIR}/include")
target_link_libraries(hpshim-dumps PUBLIC ${CMAKE_DL_LIBS})

add_executable(hpshim-command
    check.c child.c launch.c library.c main.c options.c output.c preload.c program.c report.c run.c)
target_link_libraries(hpshim-command PRIVATE hpshim-dumps)
foreach(target hpshim-dumps hpshim-command)
    hp_warnings(${target})
    set_target_properties(${target} PROPERTIES C_STANDARD 11)
endforeach()
set_target_properties(hpshim-command PROPERTIES
    OUTPUT_NAME hpshim
    RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}")

# A relative path, so that an installed tree can move.
file(RELATIVE_PATH bindir_to_libdir "${CMAKE_INSTALL_FULL_BINDIR}" "${CMAKE_INSTALL_FULL_LIBDIR}")
target_compile_definitions(hpshim-command PRIVATE
    HPSHIM_BINDIR="${CMAKE_INSTALL_FULL_BINDIR}"
    HPSHIM_BINDIR_TO_LIBDIR="${bindir_to_libdir}")
set_target_properties(hpshim-command PROPERTIES HPSHIM_BINDIR_TO_LIBDIR "${bindir_to_libdir}")

install(TARGETS hpshim-command RUNTIME DESTINATION "${CMAKE_INSTALL_BINDIR}")
install(FILES "${PROJECT_SOURCE_DIR}/docs/man/hpshim.1" DESTINATION "${CMAKE_INSTALL_MANDIR}/man1")
