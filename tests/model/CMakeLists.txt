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
    cmake_parse_arguments(PARSE_ARGV 1 "" "" "SCENARIO;SHORTCUT" WITHOUT)
    model_test(${model} ${_SCENARIO})
    foreach(step ${_WITHOUT})
        model_test(${model} ${_SCENARIO} ${_SHORTCUT} WITHOUT_${step})
    endforeach()
endfunction()

model_family(protect WITHOUT
    SECOND_LOAD HEAVY_FENCE READER_FENCE FLAG_AFTER_STORE DRAIN_AT_SWITCH REPORT SECOND_LOOK)
model_family(sections WITHOUT HEAVY_FENCE STAMP_FENCE NESTING SECTIONS_FIRST)
model_family(handover WITHOUT SLOTS ROUND_AFTER_SECTION)
model_family(rounds SCENARIO BEHIND SHORTCUT STILL WITHOUT
    NOTES SECOND_ROUND FOLLOWING_FREED RELEASE FRESH_STAMP USING_UP_PINS REAPING)
model_family(rounds SCENARIO PARKING WITHOUT SPILL WAITING_FOR_VISITOR WHOLE_ROUNDS)
model_family(rounds SCENARIO STARTING SHORTCUT STILL WITHOUT
    ARGUMENT CREATORS_ANSWER SECOND_LOOK ONE_HOLDER)
model_family(intervals WITHOUT ERA RELOAD FINISHED_FENCE INTERVALS_FIRST LINKED_SOURCE)
model_family(cohorts WITHOUT CLAIM STAYING_LINKED COPY)
model_family(rounds SCENARIO RUN SHORTCUT STILL WITHOUT LIVE_PATH FIXED_LINKS)
model_family(pause WITHOUT WAITING_IN_HANDLER NUMBERED_ANSWERS CLAIM THREAD_COUNT PASSING_NOTHING
    GLOBALS ADVANCE_WHILE_STOPPED MARK_BEFORE_STAMP WHOLE_ROUND FRESH_STAMP)
