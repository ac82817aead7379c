# find_package(hpshim) gives hpshim::hp, hpshim::hp-static and hpshim::shim.
include("${CMAKE_CURRENT_LIST_DIR}/hpshim-targets.cmake")
