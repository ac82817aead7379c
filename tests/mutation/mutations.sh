# shellcheck shell=bash
# The mutations, for tools/mutate. Each is
#
#   mutation NAME FILE TEXT REPLACEMENT TESTS [MODEL VARIANT]
#
# TEXT must stand in FILE exactly once. TESTS is a regular expression for ctest; one of those tests
# must fail. Where that depends on the hardware, MODEL takes the same step out under VARIANT.

mutation second-load include/hp_inline.h \
    $'hp_abi_publish(slot, block);\n    return hp_abi_load(source);' \
    $'hp_abi_publish(slot, block);\n    return (void)source, (void *)block;' \
    'mutation.buffered|torture.link' protect WITHOUT_SECOND_LOAD

mutation scanner-fence core/fence.c \
    'now == ASYMMETRIC && hp_os_membarrier()' 'now == ASYMMETRIC' \
    'mutation.buffered.membarrier' protect WITHOUT_HEAVY_FENCE

mutation reader-fence core/fence.c \
    $'hp_fence();\n    if (acknowledge)' 'if (acknowledge)' \
    'mutation.buffered.seq_cst' protect WITHOUT_READER_FENCE

mutation hand-over core/hazards.c \
    'if (before >= tick)' 'if (before >= tick && false)' \
    'torture.link' protect WITHOUT_REPORT

mutation read-sections core/scan.c \
    'scan->blind || chunk->time >= scan->oldest_section' 'scan->blind' \
    'torture.link'

mutation adoption core/list.c \
    $'struct hp_list *from)\n{\n    hp_list_drain(own, from);' \
    $'struct hp_list *from)\n{\n    if (hp_thread_life(from->thread) != HP_RUNNING)\n        return;\n    hp_list_drain(own, from);' \
    'torture.link'
