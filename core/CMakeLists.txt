# The core, once as objects for the shim and the tests, and as libhp.so and libhp.a.
set(sources
    sys/arena.c sys/message.c sys/os_file.c sys/os_maps.c
    sys/os_memory.c sys/os_signal.c sys/os_task.c
    sys/os_wait.c sys/set.c sys/stderr.c sys/text.c
    options/options.c options/options_load.c options/parse.c
    reclaim/batch.c reclaim/chunk.c reclaim/counters.c reclaim/domain.c reclaim/fence.c
    reclaim/guards.c reclaim/hazards.c reclaim/intervals.c reclaim/list.c reclaim/reclaim.c
    reclaim/registry.c reclaim/retire.c reclaim/scan.c reclaim/synchronize.c reclaim/thread.c
    stats/dump.c stats/dump_contents.c stats/dump_thread.c stats/fatal_signal.c stats/pins.c
    stats/report.c
    api.c background.c cohort.c core.c)
list(TRANSFORM sources PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/)

add_library(hp-core OBJECT ${sources})
hp_library_options(hp-core)

add_library(hp SHARED libhp.c $<TARGET_OBJECTS:hp-core>)
add_library(hp-static STATIC libhp.c $<TARGET_OBJECTS:hp-core>)
set_target_properties(hp-static PROPERTIES OUTPUT_NAME hp)
hp_public_library(hp)
hp_public_library(hp-static)
hp_export_only(hp ${CMAKE_CURRENT_SOURCE_DIR}/libhp.map)
