# The core, once as objects for the shim and the tests, and as libhp.so and libhp.a.
file(GLOB sources CONFIGURE_DEPENDS *.c)
list(REMOVE_ITEM sources ${CMAKE_CURRENT_SOURCE_DIR}/libhp.c)

add_library(hp-core OBJECT ${sources})
hp_library_options(hp-core)

add_library(hp SHARED libhp.c $<TARGET_OBJECTS:hp-core>)
add_library(hp-static STATIC libhp.c $<TARGET_OBJECTS:hp-core>)
set_target_properties(hp-static PROPERTIES OUTPUT_NAME hp)
hp_public_library(hp)
hp_public_library(hp-static)
hp_export_only(hp ${CMAKE_CURRENT_SOURCE_DIR}/libhp.map)
