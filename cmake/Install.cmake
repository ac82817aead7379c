# What other projects see: the hpshim:: targets, and the installed tree with its package files.
include(CMakePackageConfigHelpers)

# Exports `target` as hpshim::`name`, under add_subdirectory and find_package alike.
function(hp_ship target name)
    add_library(hpshim::${name} ALIAS ${target})
    set_target_properties(${target} PROPERTIES EXPORT_NAME ${name})
    install(TARGETS ${target} EXPORT hpshim)
endfunction()

# The file is written at install time, because `cmake --install --prefix` may change the prefix.
function(hp_ship_pkg_config name description libs)
    foreach(directory LIBDIR INCLUDEDIR)
        set(${directory} "\${prefix}")
        cmake_path(APPEND ${directory} "${CMAKE_INSTALL_${directory}}")
    endforeach()
    string(REPLACE " " "\\ " INCLUDEDIR "${INCLUDEDIR}")
    string(REPLACE " " "\\ " LIBDIR "${LIBDIR}")
    set(prefix "@prefix@")
    set(file "${PROJECT_BINARY_DIR}/package/${name}.pc")
    configure_file(cmake/library.pc.in "${file}.in" @ONLY)
    install(CODE "
        get_filename_component(prefix \"\${CMAKE_INSTALL_PREFIX}\" ABSOLUTE)
        string(REPLACE [[ ]] [[\\ ]] prefix \"\${prefix}\")
        configure_file([[${file}.in]] [[${file}]] @ONLY)")
    install(FILES "${file}" DESTINATION "${CMAKE_INSTALL_LIBDIR}/pkgconfig")
endfunction()

# Installs a manual page, and a link to it for every other name in its NAME section.
function(hp_ship_manual page)
    cmake_path(GET page FILENAME name)
    string(REGEX MATCH "[0-9]$" section "${name}")
    set(destination "${CMAKE_INSTALL_MANDIR}/man${section}")
    install(FILES "${page}" DESTINATION "${destination}")
    file(READ "${page}" text)
    string(REGEX MATCH "\\.SH NAME\n([^\\]*)" _ "${text}")
    string(REGEX MATCHALL "[a-z_-]+" aliases "${CMAKE_MATCH_1}")
    list(TRANSFORM aliases APPEND .${section})
    list(REMOVE_ITEM aliases ${name})
    foreach(alias ${aliases})
        set(link "${PROJECT_BINARY_DIR}/package/${alias}")
        file(CREATE_LINK ${name} "${link}" SYMBOLIC)
        install(FILES "${link}" DESTINATION "${destination}")
    endforeach()
endfunction()

hp_ship(hp hp)
hp_ship(hp-static hp-static)
hp_ship_pkg_config(hp "Hazard pointers and read sections" "-L\${libdir} -lhp")

hp_ship(hpshim shim)
# A program whose own objects name none of the shim's symbols would lose it to --as-needed.
set(keep "--push-state,--no-as-needed,<library>,--pop-state")
string(REPLACE <library> "$<TARGET_FILE:hpshim::shim>" option "LINKER:${keep}")
target_link_options(hpshim INTERFACE "${option}")
string(REPLACE <library> "\${libdir}/libhpshim.so" option "-Wl,${keep}")
hp_ship_pkg_config(hpshim "${PROJECT_DESCRIPTION}" "${option} -L\${libdir} -lhpshim")

set(package_directory "${CMAKE_INSTALL_LIBDIR}/cmake/hpshim")
set(version_file "${PROJECT_BINARY_DIR}/package/hpshim-config-version.cmake")
write_basic_package_version_file("${version_file}" COMPATIBILITY SameMajorVersion)
install(EXPORT hpshim NAMESPACE hpshim:: FILE hpshim-targets.cmake
    DESTINATION "${package_directory}")
install(FILES cmake/hpshim-config.cmake "${version_file}" DESTINATION "${package_directory}")

install(DIRECTORY include/ TYPE INCLUDE FILES_MATCHING PATTERN *.h PATTERN *.hpp)
install(DIRECTORY docs DESTINATION "${CMAKE_INSTALL_DOCDIR}" PATTERN man EXCLUDE)
install(FILES README.md TYPE DOC OPTIONAL)
file(GLOB pages CONFIGURE_DEPENDS docs/man/*.[137])
foreach(page ${pages})
    hp_ship_manual("${page}")
endforeach()
