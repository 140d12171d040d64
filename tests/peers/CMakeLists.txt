# Tests against real programs, which ./run test unpacks. Without them, these are skipped.
find_program(SYSTEM_PYTHON python3 HINTS /usr/bin REQUIRED)
file(GLOB tests CONFIGURE_DEPENDS test_*.py)
foreach(test IN LISTS tests)
  get_filename_component(module ${test} NAME_WE)
  string(REPLACE test_ peers/ name ${module})
  add_test(NAME ${name} COMMAND ${SYSTEM_PYTHON} -B -m unittest -v ${module}
    WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
  set_tests_properties(${name} PROPERTIES TIMEOUT 600 SKIP_REGULAR_EXPRESSION "OK \\(skipped="
    ENVIRONMENT
    "STRATA=${PROJECT_BINARY_DIR}/strata;PYTHONPATH=${PROJECT_SOURCE_DIR}/tests/spec/server")
endforeach()
