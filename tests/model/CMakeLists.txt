# Each model as it stands, which must hold, and without each of its steps, which must not.
find_program(SPIN spin)
if(NOT SPIN)
    message(WARNING "The models are not checked: install spin")
endif()

function(model_test)
    list(JOIN ARGV . name)
    add_test(NAME model.${name} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/check.sh ${ARGV})
    set_tests_properties(model.${name} PROPERTIES TIMEOUT 300 LABELS model)
    if(NOT SPIN)
        set_tests_properties(model.${name} PROPERTIES DISABLED ON)
    endif()
endfunction()

function(model_family model)
    model_test(${model})
    foreach(step ${ARGN})
        model_test(${model} WITHOUT_${step})
    endforeach()
endfunction()

model_family(protect
    SECOND_LOAD HEAVY_FENCE READER_FENCE FLAG_AFTER_STORE DRAIN_AT_SWITCH REPORT SECOND_LOOK)
model_family(sections HEAVY_FENCE STAMP_FENCE NESTING SECTIONS_FIRST)
