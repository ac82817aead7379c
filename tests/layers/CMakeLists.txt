# That tools/layers finds each kind of fault. tools/lint runs it on the project itself.
add_test(NAME layers.checker
    COMMAND Python3::Interpreter -B ${CMAKE_CURRENT_SOURCE_DIR}/test_layers.py)
set_tests_properties(layers.checker PROPERTIES ENVIRONMENT PYTHONPATH=${PROJECT_SOURCE_DIR}/tests)
